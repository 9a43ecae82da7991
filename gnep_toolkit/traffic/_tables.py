"""Links and demand as named columns, from DataFrames or from CSV files."""

import difflib
import re
from collections.abc import Hashable, Iterable

from gnep_toolkit._support.errors import ModelError, listing

LINKS = ("tail", "head", "free_flow_time"), ("capacity", "b", "power", "toll", "length")  # needed, optional
DEMAND = ("origin", "destination", "demand"), ()
NODES = ("node", "x", "y"), ()
_OTHER_NAMES = {"init_node": "tail", "term_node": "head", "trips": "demand"}  # as TNTP has them
_MISSPELT = 0.8  # difflib's ratio

Schema = tuple[tuple[str, ...], tuple[str, ...]]


def find_columns(titles: Iterable[Hashable], schema: Schema, what: str) -> dict[str, int]:
    """Return the place of each known column. Case and blanks do not matter, and other columns are ignored."""
    given = [str(title) for title in titles]
    names = [re.sub(r"[\s_-]+", "_", title.strip().lower()) for title in given]
    names = [_OTHER_NAMES.get(name, name) for name in names]
    needed, optional = schema
    unknown = [name for name in names if name not in needed + optional]
    for name in needed + optional:
        if names.count(name) > 1:
            raise ModelError(f"{what} has the column '{name}' twice.")
        if name in names:
            continue
        alike = difflib.get_close_matches(name, unknown, 1, _MISSPELT)
        alike += [other for other in unknown if len(name) > 1 and other.startswith(f"{name}_")]
        if alike:  # its default would stand in silently
            raise ModelError(
                f"{what} has '{given[names.index(alike[0])]}', but no column '{name}'. Rename it."
            )
        if name in needed:
            raise ModelError(f"{what} lacks the column '{name}'. It has: {listing(given) or 'none'}.")
    return {name: names.index(name) for name in needed + optional if name in names}
