"""Remarks on what an equilibrium leaves open."""

from collections.abc import Iterator

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.types import NO_INDICES, Array
from gnep_toolkit.driver.result import Result
from gnep_toolkit.verdict.prices import Ranges, price_ranges
from gnep_toolkit.verdict.uniqueness import NullSpace, null_space


def notes(result: Result, searches: bool = True) -> list[str]:
    """Remark on what the equilibrium leaves open. The search for other solutions takes further solves."""
    if not result.outcome.is_built:
        return []
    found = list(result.formulation.cautions)
    idle = result.formulation.undetermined
    if len(idle):
        found.append(f"Any value of {_names(result, idle)} would do: it is undetermined.")
    if result.success and searches:
        with np.errstate(all="ignore"):
            found += _other_solutions(result)
    return found


def _names(result: Result, places: Array) -> str:
    return listing((result.declaration.symbols.names[k] for k in places), len(places))


def _between(least: float, most: float) -> str:
    if np.isinf(least) or np.isinf(most):
        return (
            "any value"
            + f" from {least:.6g} up" * bool(least > -np.inf)
            + f" up to {most:.6g}" * bool(most < np.inf)
        )
    return f"any value from {least:.6g} to {most:.6g}"


def _open_prices(result: Result, ranges: Ranges) -> str:
    names = result.declaration.symbols.names
    limits = [
        f"{names[price]} may have {_between(*ends)}" for price, ends in zip(ranges.prices, ranges.limits)
    ]
    found = f"The price {_names(result, ranges.prices)} is not unique"
    return f"{found}: with the same choices, {'; '.join(limits)}." if limits else f"{found}."


def _other_solutions(result: Result) -> Iterator[str]:
    instance = result.instance()
    v = instance.point(result.outcome.x, result.outcome.multipliers)
    free = null_space(instance, v) or NullSpace(NO_INDICES, False)
    variables = np.setdiff1d(free.places[free.places < instance.variables], result.formulation.undetermined)
    prices = np.intersect1d(variables, result.declaration.markets.variables)
    if free.is_level and len(variables):
        advice = (
            "Fix one price with numeraire= in add_market."
            if len(prices)
            else "If they are prices, fix one as the numeraire."
        )
        yield (
            f"The level of {_names(result, variables)} is free: multiplying them all by one number gives "
            f"another solution. {advice}"
        )
    else:
        ranges = price_ranges(instance, v) or Ranges(NO_INDICES, [])
        ranges = ranges._replace(prices=np.append(ranges.prices, np.setdiff1d(prices, ranges.prices)))
        if len(ranges.prices):
            yield _open_prices(result, ranges)
        if len(others := np.setdiff1d(variables, prices)):
            yield f"The solution is not unique: other values of {_names(result, others)} solve the model too."
    entries = free.places[free.places >= instance.primal] - instance.primal
    entries = entries[entries < instance.layout.stated]
    if len(entries):
        constraints = listing(dict.fromkeys(f"'{instance.layout.name(k)}'" for k in entries))
        yield f"The multipliers of {constraints} are not unique."
