"""Reading a market: prices that nobody owns, each paired with a clearing row."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral

import numpy as np

from gnep_toolkit._support.containers import labels_of, settled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted
from gnep_toolkit._support.types import Expression
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Block, Constraint, Declaration
from gnep_toolkit.model.dialect import Dialect
from gnep_toolkit.model.labelled import LabelledRelation, grid_in, paired, read_entries
from gnep_toolkit.model.players import Addition
from gnep_toolkit.model.symbols import Declared


def read_market(
    declared: Declaration,
    name: str,
    price: Expression,
    clearing: Expression,
    bounds: reading.Bounds,
    numeraire: Hashable,
) -> Addition:
    """See `Game.add_market`."""
    title = f"market '{reading.read_name(name, 'a market')}'"
    price = settled(price)
    dialect, own = reading.read_symbols(declared.dialect, price, f"The prices of {title}")
    what = f"The clearing of {title}"
    relation, _ = dialect.read_relations(_in_order(clearing, price, own, what), what)
    size = dialect.size(own.column)
    if len(relation.equality) != size:
        raise ModelError(f"{what} has {len(relation.equality)} rows, but there are {size} prices.")
    if relation.equality.any() and (bounds.lower is not None or bounds.upper is not None):
        raise ModelError(f"A floor or a cap needs supply >= demand, but {title} clears by an equality.")
    floor = np.where(relation.equality, -np.inf, 0.0)
    block = reading.read_block(dialect, name, title, own, bounds.keyed_by(price, title), floor=floor)
    if (is_signed := relation.equality & (np.isfinite(block.lower) | np.isfinite(block.upper))).any():
        signed = dialect.names(own.column)[int(np.argmax(is_signed))]
        raise ModelError(
            f"An equality leaves the price {signed} free, but its symbol is assumed to have a sign."
        )
    block = replace(block, role="market", objective=dialect.column(0.0, what)[0])
    if numeraire is not None:
        block = _with_numeraire(dialect, block, _position(price, own, size, numeraire, title))
    rows = Constraint(name, relation, own.shape or (), len(declared.blocks), grid=grid_in(price))
    return Addition(dialect, block, [rows])


def _in_order(clearing: Expression, price: Expression, own: Declared, what: str) -> Expression:
    """Pair rows with prices by label where both have labels."""
    clearing = settled(clearing)
    arrays = reading.labelled_arrays(price)
    if len(arrays) > 1:
        raise ModelError("A market has one labelled array of prices. Add a market for each.")
    if arrays and (grid := read_entries(arrays[0]).grid).dimensions:
        if not isinstance(clearing, LabelledRelation):
            raise ModelError(
                f"{what} must be a labelled relation such as supply >= demand, not {quoted(clearing)}."
            )
        return paired(clearing, grid, what)
    if isinstance(clearing, LabelledRelation) and clearing.left.grid.dimensions:
        raise ModelError(f"{what} has the dimension '{clearing.left.grid.names[0]}', which its prices lack.")
    keys = labels_of(clearing)
    if keys is None or (own.labels is None and not isinstance(clearing, Mapping)):
        return clearing
    if own.labels is None or set(keys) != set(own.labels):
        unknown = next(iter(set(keys) ^ set(own.labels or ())), None)
        raise ModelError(f"{what} must have the labels of its prices, and they differ in {quoted(unknown)}.")
    return [clearing[label] for label in own.labels]


def _position(price: Expression, own: Declared, size: int, numeraire: Hashable, title: str) -> int:
    if (grid := grid_in(price)) and grid.dimensions:
        labels = numeraire if len(grid.names) > 1 else (numeraire,)
        if (
            not isinstance(labels, tuple)
            or len(labels) != len(grid.names)
            or not isinstance(numeraire, Hashable)
        ):
            raise ModelError(f"The numeraire of {title} needs a label for each of {grid.names}.")
        along = [d.position(label, f"The numeraire of {title}") for d, label in zip(grid.dimensions, labels)]
        return int(np.ravel_multi_index(along, grid.shape))
    if isinstance(numeraire, Hashable) and own.labels and len(own.labels.get(numeraire, ())) == 1:
        return int(own.labels[numeraire][0])
    if (
        isinstance(numeraire, bool)
        or not isinstance(numeraire, Integral)
        or not -size <= int(numeraire) < size
    ):
        raise ModelError(
            f"The numeraire of {title} must be a position from 0 to {size - 1}, not {quoted(numeraire)}."
        )
    return int(numeraire) % size


def _with_numeraire(dialect: Dialect, block: Block, position: int) -> Block:
    if not block.lower[position] <= 1 <= block.upper[position]:
        raise ModelError(
            f"The numeraire {dialect.names(block.variables)[position]} is 1, which its bounds exclude."
        )
    lower, upper = block.lower.copy(), block.upper.copy()
    lower[position] = upper[position] = 1.0
    return replace(block, lower=lower, upper=upper, numeraire=position)
