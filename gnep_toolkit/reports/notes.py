"""Remarks on what an equilibrium leaves open."""

from collections.abc import Iterator

import numpy as np

from gnep_toolkit._support.errors import listing
from gnep_toolkit._support.types import Array
from gnep_toolkit.checks.continuum import freedom
from gnep_toolkit.driver.result import Result


def notes(result: Result) -> list[str]:
    """Remark on what the equilibrium leaves open."""
    if not result.outcome.is_built:
        return []
    found = list(result.formulation.cautions)
    idle = result.formulation.undetermined
    if len(idle):
        found.append(f"Any value of {_names(result, idle)} would do: it is undetermined.")
    if result.success:
        with np.errstate(all="ignore"):
            found += _other_solutions(result)
    return found


def _names(result: Result, places: Array) -> str:
    return listing((result.declaration.symbols.names[k] for k in places), len(places))


def _other_solutions(result: Result) -> Iterator[str]:
    instance = result.instance()
    free = freedom(instance, instance.point(result.outcome.x, result.outcome.multipliers))
    if free is None:
        return
    variables = np.setdiff1d(free.places[free.places < instance.variables], result.formulation.undetermined)
    if len(variables) and free.is_level:
        yield (
            f"The level of {_names(result, variables)} is free: multiplying them all by one number gives "
            "another solution. If they are prices, fix one as the numeraire."
        )
    elif len(variables):
        yield f"The solution is not unique: other values of {_names(result, variables)} solve the model too."
    entries = free.places[free.places >= instance.primal] - instance.primal
    entries = entries[entries < instance.layout.stated]
    if len(entries):
        constraints = listing(dict.fromkeys(f"'{instance.layout.name(k)}'" for k in entries))
        yield f"The multipliers of {constraints} are not unique."
