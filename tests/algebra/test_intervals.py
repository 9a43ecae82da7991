"""Each operation's enclosure against mpmath, in both algebras."""

import itertools

import casadi as ca
import mpmath as mp
import numpy as np
import pytest

from gnep_toolkit.algebra.arrays.algebra import ARRAYS
from gnep_toolkit.algebra.arrays.functions import FUNCTIONS
from gnep_toolkit.algebra.intervals.boxes import box
from gnep_toolkit.algebra.intervals.listing import from_text, step_by_step
from gnep_toolkit.algebra.scalars.algebra import SCALARS

ALGEBRAS = pytest.mark.parametrize("algebra", [SCALARS, ARRAYS], ids=["scalars", "arrays"])
BOXES = 150


def _power(a, b):
    if a and abs(b * mp.log(abs(a))) > 1e4:  # beyond every double, where mpmath would be slow
        return mp.sign(a) ** b * mp.exp(1e4 * mp.sign(b * mp.log(abs(a)))) if abs(b) < 1e18 else mp.nan
    return a**b


def _tamed(function):
    return lambda a: function(max(min(a, 1e4), -1e4))


UNARY = {
    **{
        name: getattr(mp, name)
        for name in ["sqrt", "log", "log1p", "sin", "cos", "tan", "asin", "acos", "atan", "asinh", "acosh"]
    },
    **{name: getattr(mp, name) for name in ["atanh", "erfinv", "sign", "floor", "ceil", "fabs"]},
    **{name: _tamed(getattr(mp, name)) for name in ["exp", "expm1", "sinh", "cosh", "tanh", "erf"]},
    "neg": lambda a: -a,
    "inv": lambda a: 1 / a,
    "twice": lambda a: 2 * a,
    "sq": lambda a: a * a,
    "not": lambda a: not a,
}
BINARY = {
    "add": lambda a, b: mp.fadd(a, b, exact=True),
    "sub": lambda a, b: mp.fsub(a, b, exact=True),
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": _power,
    "constpow": _power,
    "atan2": mp.atan2,
    "hypot": mp.hypot,
    "fmin": min,
    "fmax": max,
    "copysign": lambda a, b: abs(a) if b >= 0 else -abs(a),
    "fmod": lambda a, b: mp.sign(a) * mp.fmod(abs(a), abs(b)) if b else mp.nan,
    "remainder": lambda a, b: a - mp.nint(a / b) * b if abs(a) < 1e20 * abs(b) else mp.nan,
    "lt": lambda a, b: a < b,
    "le": lambda a, b: a <= b,
    "eq": lambda a, b: a == b,
    "ne": lambda a, b: a != b,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "if_else_zero": lambda a, b: b if a else 0,
}
EXACT = UNARY | BINARY


def code(name):
    return getattr(ca, f"OP_{name.upper()}")


def enclosed(algebra, name, *operands):
    """Each operand is an array of lower ends and one of upper ends."""
    symbols = [algebra.symbol("operand", len(operands[0][0])) for _ in operands]
    kernel = algebra.compile(algebra.stack(*symbols), algebra.apply(code(name), *symbols))
    with np.errstate(all="ignore"):
        result = kernel.enclosure().over(box(*map(np.concatenate, zip(*operands))))
    return result.lower, result.upper


def intervals(random):
    """Points, short and long intervals, of ordinary and extreme sizes, and with special ends."""
    decades = random.choice([0.5, 2, 20, 320], BOXES, p=[0.4, 0.3, 0.2, 0.1])
    ends = random.choice([-1, 1], (2, BOXES)) * 10.0 ** (decades * random.uniform(-1, 0.96, (2, BOXES)))
    special = [0, 0, 1, -1, 2, -2, 3, -3, 0.5, np.pi / 2, np.pi, np.inf, -np.inf]
    ends = np.where(random.random((2, BOXES)) < 0.3, random.choice(special, (2, BOXES)), ends)
    ends[0] = np.nan_to_num(ends[0], posinf=4, neginf=-4)
    short = ends[0] * (1 + random.choice([0, 0, 1e-15, 1e-6, 0.1], BOXES))
    ends[1] = np.where(random.random(BOXES) < 0.6, short, ends[1])
    return np.sort(ends, axis=0)


def points(random, low, high):
    ends = np.clip([low, high], -1e307, 1e307)
    candidates = [*ends, random.uniform(*ends), 0.0, np.round(ends[0] + 0.5), np.pi / 2]
    return {float(point) for point in candidates if low <= point <= high}


def exact(name, operands):
    try:
        value = EXACT[name](*map(mp.mpf, operands))
    except (ZeroDivisionError, ValueError):
        return None
    return None if isinstance(value, mp.mpc) or not mp.isfinite(value) else value


def test_every_operation_of_a_model_is_tested():
    assert set(map(code, EXACT)) == set(FUNCTIONS)


@ALGEBRAS
@pytest.mark.parametrize("name", EXACT)
def test_the_enclosure_holds_the_exact_value(algebra, name):
    random = np.random.default_rng([code(name), algebra is SCALARS])
    operands = [intervals(random) for _ in range(1 + (name in BINARY))]
    lower, upper = enclosed(algebra, name, *operands)
    tried = 0
    with mp.workprec(200):
        for k in range(BOXES):
            for point in itertools.product(*(points(random, *ends[:, k]) for ends in operands)):
                if (value := exact(name, point)) is not None:
                    assert lower[k] <= value <= upper[k], (point, [ends[:, k] for ends in operands])
                    tried += 1
    assert tried > BOXES / 2


@pytest.mark.parametrize("name", EXACT)
def test_the_enclosure_of_a_point_is_tight(name):
    point = [1.7 if name == "acosh" else 0.7, 0.3][: 1 + (name in BINARY)]
    (low,), (high,) = enclosed(SCALARS, name, *(np.full((2, 1), operand) for operand in point))
    assert high - low <= 1e-14


def test_an_exact_sum_stays_exact():
    assert enclosed(SCALARS, "sub", np.ones((2, 1)), np.array([[0.25], [1.0]])) == (0, 0.75)


def test_a_value_that_underflows_is_not_zero():
    assert enclosed(SCALARS, "exp", np.full((2, 1), -800.0))[1] > 0


@pytest.mark.parametrize("name", ["sqrt", "log", "acosh", "asin"])
def test_a_value_that_is_defined_nowhere_is_unknown(name):
    assert np.isnan(enclosed(SCALARS, name, np.array([[-3.0], [-2.0]]))).all()


def test_an_operation_without_a_rule_is_unknown():
    x, table = ca.SX.sym("x"), ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 4])
    rows = ca.vertcat(ca.sin(table(x)), ca.fmax(table(x), 0), x + 1)
    result = SCALARS.compile(x, rows).enclosure().over(box(np.zeros(1), np.ones(1)))
    np.testing.assert_array_equal([result.lower, result.upper], [[np.nan, np.nan, 1], [np.nan, np.nan, 2]])


@ALGEBRAS
def test_sums_and_gathers(algebra):
    random, x = np.random.default_rng(0), algebra.symbol("x", 30)
    places, targets, weights = (
        random.integers(30, size=90),
        random.integers(4, size=90),
        random.normal(size=90),
    )
    rows = algebra.add_up(algebra.take(x, places) * algebra.constant(weights), targets, 5)
    lower, upper = np.sort(random.normal(size=(2, 30)), axis=0)
    result = algebra.compile(x, rows).enclosure().over(box(lower, upper))
    terms = np.sort([lower[places] * weights, upper[places] * weights], axis=0)
    np.testing.assert_allclose(
        [result.lower, result.upper], [np.bincount(targets, ends, 5) for ends in terms]
    )


def test_the_printed_algorithm_reads_as_casadi_lists_it():
    x = ca.SX.sym("x", 12)
    rows = [
        SCALARS.apply(code(name), *[x[11], x[k % 11] - 3.5e-7][: 1 + (name in BINARY)])
        for k, name in enumerate(EXACT)
    ]
    function = ca.Function("rows", [x], [ca.vertcat(*rows, 2 * x[0], 1 / x[1], ca.inf, x[2])])
    scanned, listed = from_text(function), step_by_step(function)
    for ours, theirs in zip(scanned, listed):
        np.testing.assert_array_equal(ours, theirs)
