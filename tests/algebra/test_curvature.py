"""The rules of composition: what they show, and that no sample refutes it."""

import casadi as ca
import numpy as np
import pytest
from casadi import cos, exp, fabs, fmax, fmin, log, sqrt

from gnep_toolkit.algebra.arrays import reading
from gnep_toolkit.algebra.arrays.algebra import ARRAYS
from gnep_toolkit.algebra.intervals.curvature import leaves
from gnep_toolkit.algebra.scalars.algebra import SCALARS

MOVERS = np.array([1, 1, 2])  # the first player has x and y, and the second z
FREE, POSITIVE = (-np.inf, np.inf), (0, np.inf)


def shape(formula, lower, upper, kind=ca.SX, counts_ties=False):
    v = kind.sym("v", 3)
    symbols, rows = v, formula(*ca.vertsplit(v))
    if kind is ca.MX:
        symbols, rows = reading.translate(ca.Function("f", [v], [rows]), [v], [v])
    kernel = (SCALARS if kind is ca.SX else ARRAYS).compile(symbols, rows)
    with np.errstate(all="ignore"):
        return kernel.shapes(leaves(np.full(3, lower), np.full(3, upper), MOVERS, 1), counts_ties)[0]


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize(
    ("formula", "bounds"),
    [
        (lambda x, y, z: x**4 + (x - y) ** 6 - z**2 + x * z, FREE),
        (lambda x, y, z: exp(x + y * z) + fabs(x) + fmax(x, y**2), FREE),
        (lambda x, y, z: log(1 + exp(x) + exp(2 * y - z)), FREE),
        (lambda x, y, z: sqrt(x**2 + (y - z) ** 2 + 1) + ca.hypot(x, y), FREE),
        (lambda x, y, z: -log(1 - x - y) - sqrt(x) + fmax(x - 1, 0) ** 2 + 2**x, FREE),
        (lambda x, y, z: z**2 * ca.cosh(x) + (z > 0) * y**2, FREE),
        (lambda x, y, z: x**3 + z * y**1.5 + 1 / (x + y) + x**5, POSITIVE),
        (lambda x, y, z: -(x**0.3) * y**0.7 - sqrt(x * y) - log(x * y), POSITIVE),
        (lambda x, y, z: -((x**0.4 + 2 * y**0.4) ** 2.5), POSITIVE),
        (lambda x, y, z: x * log(x) + y * (log(y / 3) - 1), POSITIVE),
        (lambda x, y, z: x**2 / y + 1 / (x * y) + x * sqrt(x) - ca.tanh(y), POSITIVE),
        (lambda x, y, z: -cos(x) - fmin(x, y), (-1, 1)),
    ],
)
def test_convex_functions_are_shown_so(formula, bounds, kind):
    assert not shape(formula, *bounds, kind)["nonconvex"] & 1


@pytest.mark.parametrize(
    ("formula", "has_kink_down"),
    [
        (lambda x, y, z: x * y + fabs(x) - fabs(z), False),
        (lambda x, y, z: -fabs(x), True),
        (lambda x, y, z: y * fmax(x, 0), True),
        (lambda x, y, z: x**-2, True),
        (lambda x, y, z: -log(x**2), True),
        (lambda x, y, z: -sqrt(x**2 + y**2), True),
        (lambda x, y, z: ca.if_else(x > 0, x, 2 * x), True),
        (lambda x, y, z: -fabs(x - 2) + ca.floor(y / 4 + 0.5) + x * y, False),
    ],
)
def test_kinks_that_a_hessian_cannot_see(formula, has_kink_down):
    assert bool(shape(formula, -1, 1)["kink_down"] & 1) == has_kink_down


@pytest.mark.parametrize("counts_ties", [False, True])
def test_a_kink_on_the_edge(counts_ties):
    assert bool(shape(lambda x, y, z: -fmax(x, 0), 0, 1, counts_ties=counts_ties)["kink_down"]) == counts_ties


UNARY = [exp, log, sqrt, fabs, cos, ca.sin, ca.tanh, ca.cosh, ca.sinh, ca.atan, ca.log1p, ca.expm1, ca.sign]
UNARY += [lambda a, e=e: a**e for e in (2, 2, 3, 4, -1, -2, 0.3, 0.5, 0.7, 1.5, 2.5, -0.5)]
UNARY += [
    lambda a: -a,
    lambda a: 2 * a,
    lambda a: a + 1,
    lambda a: 1 - a,
    lambda a: a * log(a),
    lambda a: 0.5**a,
]
BINARY = [ca.plus, ca.plus, ca.minus, ca.times, ca.times, ca.rdivide, fmax, fmin, ca.hypot]


def random_terms(seed):
    def formula(*terms):
        random, terms = np.random.default_rng(seed), [*terms, terms[0]]
        for _ in range(random.integers(2, 6)):
            functions = BINARY if random.random() < 0.4 else UNARY
            operands = [terms[-1], terms[random.integers(len(terms))]][: 1 + (functions is BINARY)]
            terms.append(functions[random.integers(len(functions))](*operands[:: random.choice([-1, 1])]))
            if random.random() < 0.2:
                terms[-1], terms[1] = terms[1], terms[-1]
        return ca.vcat(terms[::-1])

    return formula


def refuted_claims(seed):
    """Test Jensen's inequality on chords of the first player. Also count the claims."""
    random, formula = np.random.default_rng(seed), random_terms(seed)
    lower, upper = [(-2, 2), (0, 3), (0.5, 3), (-3, -0.2), (0, 1)][seed % 5]
    found = shape(formula, lower, upper, ca.MX if seed % 7 == 0 else ca.SX)
    first, second = random.uniform(lower, upper, (2, 3, 200))
    second[2], v = first[2], ca.SX.sym("v", 3)
    function = ca.Function("f", [v], [formula(*ca.vertsplit(v))]).map(200)
    a, b, middle = (function(points).full() for points in (first, second, (first + second) / 2))
    with np.errstate(all="ignore"):
        excess = (middle - (a + b) / 2) / (1 + abs(a) + abs(b))
    # max and min hide an operand that is undefined.
    excess = excess[
        0, np.isfinite(a + b).all(axis=0) & (np.isfinite(middle).all(axis=0) | np.isnan(middle[0]))
    ]
    claims = {"nonconvex": excess <= 1e-9, "nonconcave": excess >= -1e-9}
    claims = {field: holds.all() for field, holds in claims.items() if not found[field] & 1}
    return [field for field, holds in claims.items() if not holds], len(claims)


def test_no_chord_refutes_a_claim():
    results = {seed: refuted_claims(seed) for seed in range(1500)}
    assert not {seed: refuted for seed, (refuted, _) in results.items() if refuted}
    assert sum(count for _, count in results.values()) > 700
