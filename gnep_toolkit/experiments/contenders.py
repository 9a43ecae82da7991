"""The methods that a benchmark compares, all on the same F."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from time import perf_counter
from typing import NamedTuple

import casadi as ca
import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Array, Fields, Matrix
from gnep_toolkit.api.model import Model, compiled_of
from gnep_toolkit.api.solution import result_of
from gnep_toolkit.api.system import KKTSystem, form_of
from gnep_toolkit.driver.options import DEFAULT_TOL
from gnep_toolkit.kkt.assembly import SymbolicFormulation
from gnep_toolkit.solvers.problem import largest

Solver = Callable[["CountedSystem", Array, float], object]
Method = str | Mapping[str, object] | Solver  # a name, arguments of `solve`, or the user's own

PEERS = ("least_squares", "ipopt")
_DENSE_UP_TO = 1500  # unknowns; SciPy's exact trust-region solver is its better one where it is affordable
# Its own tests are switched off, so that it stops by the test that every method does.
_NEVER_STOP = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 10**9}
_DENSE_ROW = 200  # operations for each equation, which only dense matrices give


class Answer(NamedTuple):
    """A point (z, λ, w), and what the method reports about it."""

    point: Array
    status: str
    nfev: int
    njev: int


class LimitReached(Exception):
    """Raised into a solver that has used up its evaluations or its time."""


class CountedSystem:
    """A KKT system that counts evaluations and enforces the limits."""

    def __init__(self, system: KKTSystem, settings: Fields) -> None:
        self._system = system
        self._most = settings["max_evaluations"]
        self._deadline = perf_counter() + settings["time_limit"]
        self.lower = system.lower.copy()
        self.upper = system.upper.copy()
        self.nfev = 0
        self.njev = 0

    def _check(self) -> None:
        if self.nfev >= self._most or perf_counter() > self._deadline:
            raise LimitReached("iteration_limit" if self.nfev >= self._most else "time_limit")

    def residual(self, x: Array) -> Array:
        self._check()
        self.nfev += 1
        return self._system.residual(x)

    def jacobian(self, x: Array) -> Matrix:
        self._check()
        self.njev += 1
        return self._system.jacobian(x)

    def dense_jacobian(self, x: Array) -> Array:
        """The same without the cost of a sparse matrix, where the system is small."""
        self._check()
        self.njev += 1
        matrix = form_of(self._system).jacobian(x).matrix()
        return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def scipy_least_squares(system: CountedSystem, x0: Array, tol: float) -> Array:
    """SciPy's trust-region reflective method, stopped by the same test as the others."""
    from scipy.optimize import least_squares  # slow to import

    def residual(x: Array) -> Array:
        if largest(F := system.residual(x)) <= tol:
            raise StopIteration(x)
        return F

    jacobian = system.dense_jacobian if len(x0) <= _DENSE_UP_TO else system.jacobian
    try:
        return least_squares(residual, x0, jacobian, (system.lower, system.upper), **_NEVER_STOP).x
    except StopIteration as stop:
        return stop.value


def prepare(model: Model, system: KKTSystem, method: Method, settings: Fields) -> Callable[[Array], Answer]:
    """Do the work that is not timed. Return a function that solves from given variables."""
    if method == "ipopt":
        return _ipopt(system, settings)
    if method == "least_squares" or callable(method):
        solver = method if callable(method) else scipy_least_squares
        import_module("scipy.optimize")  # now, so that it is not timed

        def solve_counted(z: Array) -> Answer:
            counted = CountedSystem(system, settings)
            point = system.start(z)
            status = "stalled"
            try:
                result = solver(counted, point.copy(), settings["tol"])
                point = np.asarray(getattr(result, "x", result), dtype=float)
            except LimitReached as limit:
                status = str(limit)
            return Answer(point, status, counted.nfev, counted.njev)

        return solve_counted

    options = solve_options(method, settings)
    is_auto = options["method"] == "auto"
    compiled_of(model).formulation(options["variational"], lifting=is_auto, cones=is_auto)

    def solve(z: Array) -> Answer:
        with warnings.catch_warnings(action="ignore"):
            solution = model.solve(z, **options)
        point = result_of(solution).outcome.point
        return Answer(
            system.start(solution) if point is None else point,
            solution.status.value,
            solution.nfev,
            solution.njev,
        )

    return solve


def solve_options(method: str | Mapping[str, object], settings: Fields) -> Fields:
    """Return the arguments of `solve` for a method's name, or for a dict of options."""
    given = {"method": "auto"} | ({"method": method} if isinstance(method, str) else dict(method))
    options = {key: settings[key] for key in ("variational", "tol", "time_limit", "max_evaluations")}
    if given["method"] == "ntr" and "rule" not in given:
        options["window"] = settings["window"]
    if given["method"] == "auto":  # its tolerance is relative, so it keeps its own
        options["tol"] = min(options["tol"], DEFAULT_TOL)
    return options | given


def _ipopt(system: KKTSystem, settings: Fields) -> Callable[[Array], Answer]:
    """IPOPT with exact second derivatives on: minimise 0 subject to F = 0 and the box."""
    form = form_of(system)
    formulation = form.instance.formulation
    if not isinstance(formulation, SymbolicFormulation):
        raise ModelError("IPOPT needs a symbolic model.")
    is_dense = formulation.program.kernel.operations > _DENSE_ROW * len(system.lower)
    x = (ca.MX if is_dense else ca.SX).sym("x", len(system.lower))
    tol = settings["tol"]
    ipopt = {"print_level": 0, "sb": "yes", "tol": tol, "constr_viol_tol": tol, "bound_relax_factor": 0.0}
    ipopt |= {
        "option_file_name": "",
        "max_iter": settings["max_evaluations"],
        "max_wall_time": settings["time_limit"],
        "acceptable_iter": 0,
    }
    if is_dense:  # differentiating dense products twice would take minutes
        ipopt["hessian_approximation"] = "limited-memory"
    problem = {"x": x, "f": 0, "g": form.symbolic(x, formulation.program, form.instance.parameters)}
    solver = ca.nlpsol(
        "peer", "ipopt", problem, {"ipopt": ipopt, "print_time": False, "show_eval_warnings": False}
    )

    def solve(z: Array) -> Answer:
        point = system.start(z)
        with suppress(RuntimeError):
            point = np.array(solver(x0=point, lbx=system.lower, ubx=system.upper, lbg=0, ubg=0)["x"]).ravel()
        stats = solver.stats()
        status = "time_limit" if "Time" in stats["return_status"] else "stalled"
        return Answer(point, status, stats["n_call_nlp_g"], stats["n_call_nlp_jac_g"])

    return solve
