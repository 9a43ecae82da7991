"""Links and demand as named columns, from DataFrames or from CSV files."""

import difflib
import re
import warnings
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError, ModelWarning, listing
from gnep_toolkit._support.types import Array

_MISSPELT = 0.8  # difflib's ratio
_DEFAULTS = {"capacity": 1, "b": 0.15, "power": 4}  # those of `Network` that shape a link's cost
_COSTS = ("capacity", "b", "power", "toll", "length")
_BY_DIRECTION = ("free_flow_time", "capacity")
FOREIGN_TITLES = ("from_node_id", "a_node", "o_node_id", "x_coord")  # they mark the row of titles
MAY_BE_EMPTY = tuple(f"{name}_{way}" for name in _BY_DIRECTION for way in ("ab", "ba"))


class Schema(NamedTuple):
    """The columns of a table. `other_names` maps titles to them; an earlier title wins over a later one."""

    needed: tuple[str, ...]
    optional: tuple[str, ...]
    other_names: dict[str, str]


_BPR = {"alpha": "b", "beta": "power", "vdf_alpha": "b", "vdf_beta": "power"}
_BPR |= {"vdf_alpha1": "b", "vdf_beta1": "power"}
LINKS = Schema(("tail", "head", "free_flow_time"), _COSTS, {"init_node": "tail", "term_node": "head", **_BPR})
DEMAND = Schema(
    ("origin", "destination", "demand"),
    (),
    {"trips": "demand", "volume": "demand", "o_node_id": "origin", "d_node_id": "destination"},
)
NODES = Schema(("node", "x", "y"), (), {"node_id": "node", "x_coord": "x", "y_coord": "y"})
_GMNS = Schema(
    ("tail", "head"),
    ("free_flow_time", *_COSTS, "link_capacity", "lanes", "free_speed", "directed", "direction"),
    {
        "from_node_id": "tail",
        "to_node_id": "head",
        "vdf_fftt1": "free_flow_time",
        "vdf_fftt": "free_flow_time",
        "vdf_cap1": "link_capacity",
        "dir_flag": "direction",
        **_BPR,
    },
)
_AEQUILIBRAE = Schema(
    ("tail", "head"),
    ("free_flow_time", *_COSTS, "direction", *MAY_BE_EMPTY),
    {
        "a_node": "tail",
        "b_node": "head",
        "travel_time": "free_flow_time",
        "travel_time_ab": "free_flow_time_ab",
        "travel_time_ba": "free_flow_time_ba",
        "distance": "length",
        **_BPR,
    },
)


def _plain(title: Hashable) -> str:
    return re.sub(r"[\s_-]+", "_", str(title).strip().lower())


def find_columns(titles: Iterable[Hashable], schema: Schema, what: str) -> dict[str, int]:
    """Return the place of each known column. Case and blanks do not matter, and other columns are ignored."""
    given = [str(title) for title in titles]
    names = [_plain(title) for title in given]
    if schema is LINKS and "tail" not in names:
        schema = _GMNS if "from_node_id" in names else _AEQUILIBRAE if "a_node" in names else LINKS
    for other, name in schema.other_names.items():
        if name not in names:
            names = [name if title == other else title for title in names]
    known = schema.needed + schema.optional
    unknown = [name for name in names if name not in known and name not in schema.other_names]
    for name in known:
        if names.count(name) > 1:
            raise ModelError(f"{what} has the column '{name}' twice.")
        if name in names or name not in schema.needed + _COSTS:
            continue
        alike = difflib.get_close_matches(name, unknown, 1, _MISSPELT)
        alike += [other for other in unknown if len(name) > 1 and other.startswith(f"{name}_")]
        if alike:  # its default would stand in silently
            raise ModelError(
                f"{what} has '{given[names.index(alike[0])]}', but no column '{name}'. Rename it."
            )
        if name in schema.needed:
            hint = " Zones are no nodes; give each zone's centroid." if "o_zone_id" in names else ""
            raise ModelError(f"{what} lacks the column '{name}'. It has: {listing(given) or 'none'}.{hint}")
    return {name: names.index(name) for name in known if name in names}


def directed_links(columns: dict[str, Array], what: str) -> tuple[dict[str, Array], Array]:
    """Return the arguments of `Network`, and each link's row. The way back along a two-way row comes last."""
    columns = dict(columns)
    count = len(columns["tail"])
    direction = columns.pop("direction", np.ones(count))
    if not np.isin(direction, (-1, 0, 1)).all():
        raise ModelError(f"{what} has a direction other than 1 (forward), -1 (back) or 0 (both ways).")
    direction = np.where(columns.pop("directed", 1) == 0, 0, direction)
    lanes, speed = columns.pop("lanes", 1), columns.pop("free_speed", None)
    if "link_capacity" in columns:
        columns["capacity"] = columns.pop("link_capacity")
    elif "capacity" in columns:  # in GMNS it is that of one lane
        columns["capacity"] = columns["capacity"] * lanes
    if "free_flow_time" not in columns and speed is not None and "length" in columns:
        with np.errstate(all="ignore"):
            columns["free_flow_time"] = columns["length"] / speed

    rows = np.append(np.arange(count), np.flatnonzero(direction == 0))
    is_back = np.append(direction == -1, np.ones(len(rows) - count, dtype=bool))
    links = {name: column[rows] for name, column in columns.items()}
    links["tail"], links["head"] = np.where(
        is_back, [links["head"], links["tail"]], [links["tail"], links["head"]]
    )
    for name in _BY_DIRECTION:
        forward, back = (links.pop(f"{name}_{way}", None) for way in ("ab", "ba"))
        if forward is not None or back is not None:
            both = links.get(name, np.nan)
            links[name] = np.where(
                is_back, both if back is None else back, both if forward is None else forward
            )
    if "free_flow_time" not in links:
        raise ModelError(f"{what} lacks the column 'free_flow_time', and a length with a free_speed.")
    return links, rows


def report_defaults(titles: Sequence[Hashable], used: Collection[int], arguments: dict, what: str) -> None:
    """Warn where a default stands in for a column, or where lanes or directions were passed over."""
    unused = [str(title) for place, title in enumerate(titles) if place not in used and str(title)]
    remarks = []
    missing = [f"{name} = {value}" for name, value in _DEFAULTS.items() if name not in arguments]
    if missing and np.any(np.asarray(arguments.get("b", 1)) != 0):
        remarks.append(f"{what} lacks some columns, so every link has {' and '.join(missing)}.")
    if any(_plain(title) in ("lanes", "direction", "directed", "dir_flag") for title in unused):
        remarks.append("Lanes and directions are read only beside the node columns of GMNS or AequilibraE.")
    if remarks:
        remarks += [f"These columns were not used: {listing(unused)}."] * bool(unused)
        warnings.warn(" ".join(remarks), ModelWarning, stacklevel=3)
