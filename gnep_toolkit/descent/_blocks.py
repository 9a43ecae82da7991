"""Algorithm 2 of Galli's thesis: inexact decomposition over a product of sets."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from gnep_toolkit._support.arguments import positive
from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.types import Array
from gnep_toolkit.descent._loop import Objective, Point, minimise
from gnep_toolkit.descent._terms import Box, BoxedHyperplane, read_blocks
from gnep_toolkit.descent._types import Blocks, Function, Gradient
from gnep_toolkit.nonmonotone import MaxWindow, RelativeReference, Rule, armijo, quadratic_decrease

_PROBE = 1e-3  # the relative move over which curvature is measured
_FLAT_STEP = 1e3  # in probes, where none was found


class _Product:
    """The product of the blocks' sets, as a term u."""

    def __init__(self, blocks: list[Array], sets: list[Box | BoxedHyperplane], size: int) -> None:
        self.parts = list(zip(blocks, sets))
        self.value(np.zeros(size))  # each set checks its length
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        for block, domain in self.parts:
            self.lower[block] = getattr(domain, "lower", -np.inf)
            self.upper[block] = getattr(domain, "upper", np.inf)

    def value(self, x: Array) -> float:
        return sum(domain.value(x[block]) for block, domain in self.parts)

    def prox(self, x: Array, step: float) -> Array:
        y = x.copy()
        for block, domain in self.parts:
            y[block] = domain.prox(x[block], step)
        return y


def _gauss_southwell(domain: BoxedHyperplane, x: Array, g: Array) -> tuple[Array, float]:
    """Return (4.17) for the pair that most violates optimality, and the longest feasible step."""
    a = np.broadcast_to(domain.normal, x.shape)
    d = np.zeros(len(x))
    up, down = (domain.upper - x) * np.abs(a), (x - domain.lower) * np.abs(a)
    rise, fall = np.where(a > 0, up, down), np.where(a > 0, down, up)
    i = np.argmin(np.where(rise > 0, g / a, np.inf))
    j = np.argmax(np.where(fall > 0, g / a, -np.inf))
    d[i] += 1 / a[i]
    d[j] -= 1 / a[j]
    return d, float(min(rise[i], fall[j]))


_DIRECTIONS: dict[str, Callable[[Any, Array, Array], tuple[Array, float]]] = {
    "projected-gradient": lambda domain, x, g: (domain.prox(x - g, 1.0) - x, 1.0),  # (4.14)
    "frank-wolfe": lambda domain, x, g: (domain.vertex(g) - x, 1.0),  # (4.15)
    "gauss-southwell": _gauss_southwell,
}


def block_decomposition(
    fun: Function,
    x0: ArrayLike,
    args: object = (),
    jac: Gradient = None,
    *,
    blocks: Blocks,
    sets: Any,
    direction: str = "projected-gradient",
    search: str = "quadratic",
    rule: Rule | None = None,
    part: Callable[..., float] | None = None,
    first: float | None = None,
    fraction: float = 1e-6,
    **options: object,
) -> OptimizeResult:
    """Minimise over a product of convex sets, with one line search for each block in turn.

    Parameters
    ----------
    fun, x0, args, jac
        As in `scipy.optimize.minimize`.
    blocks : sequence of index lists or slices
    sets : Box, Simplex or BoxedHyperplane, or one for each block
    direction : {"projected-gradient", "frank-wolfe", "gauss-southwell"}
        The last moves two variables, and needs a `Simplex` or `BoxedHyperplane`.
    search : {"quadratic", "armijo"}
        Algorithm 4 or 3.
    rule : callable, optional
        ``MaxWindow(10)`` by default. It sees values relative to the current one.
    part : callable, optional
        ``part(x, indices, *args)`` sums only the terms of f that involve those variables: f_w of (4.34).
        The line search then compares small numbers, and loses no digits to a large f.
    first : float, optional
        λ, the first trial step. By default it minimises a quadratic model along the direction.
    fraction : float
        γ.
    **options
        ``tol`` (1e-6, on the projected gradient), ``maxiter``, ``callback`` and ``disp``. An iteration is
        one pass over the blocks.

    Returns
    -------
    scipy.optimize.OptimizeResult
    """
    for name, value, known in (
        ("direction", direction, _DIRECTIONS),
        ("search", search, ("quadratic", "armijo")),
    ):
        if value not in known:
            raise unknown(name, value, known)
    indices = read_blocks(blocks, np.size(x0))
    domains = list(sets) if isinstance(sets, list | tuple) else [sets] * len(indices)
    needed = {"projected-gradient": "prox", "frank-wolfe": "vertex", "gauss-southwell": "normal"}[direction]
    if len(domains) != len(indices) or not all(hasattr(domain, needed) for domain in domains):
        raise ModelError(f"sets must give each of the {len(indices)} blocks a set that suits '{direction}'.")
    product = _Product(indices, domains, np.size(x0))
    objective = Objective(fun, x0, args, jac, product)
    fraction = positive("fraction", fraction)
    fixed = None if first is None else positive("first", first)

    def local_value(x: Array, moved: Array) -> float:
        if part is None:
            return objective.smooth(x)
        objective.nfev += 1
        return float(part(x.copy(), moved, *objective.args))

    def advance(x: Array, block: Array, domain: Box | BoxedHyperplane, reference: RelativeReference) -> Array:
        g = objective.gradient(x)
        d = np.zeros(len(x))
        d[block], longest = _DIRECTIONS[direction](domain, x[block], g[block])
        if not ((slope := float(g @ d)) < 0 and longest > 0):
            return x
        moved = np.flatnonzero(d)
        length = fixed
        if length is None:
            probe = min(longest, _PROBE * (1 + np.abs(x[moved]).max()) / np.abs(d).max())
            rise = objective.gradient(objective.move(x, probe * d)) @ d - slope
            length = float(-slope * probe / rise if rise > 0 else _FLAT_STEP * probe)
        before = local_value(x, moved)

        def change(t: float) -> float:
            trial = objective.move(x, t * d)
            difference = local_value(trial, moved) - before
            if abs(difference) < 1e-11 * abs(before):  # mostly rounding, and the trapezoidal rule is not
                return float(t * (slope + objective.gradient(trial) @ d) / 2)
            return difference

        find, size = (armijo, slope) if search == "armijo" else (quadratic_decrease, float(np.linalg.norm(d)))
        step = find(change, reference, size, fraction=fraction, first=min(longest, length))
        return x if step is None else objective.move(x, step.length * d)

    def iterates() -> Iterator[Point]:
        reference = RelativeReference(rule or MaxWindow(10))
        point = objective.first_point()
        yield point
        while True:
            x = point.x
            for block, domain in product.parts:
                x = advance(x, block, domain, reference)
            if np.array_equal(x, point.x):
                return
            point = objective.point(x, objective.smooth(x))
            yield point

    return minimise(objective, iterates, options, "block_decomposition")
