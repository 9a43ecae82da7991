"""The catalogue of problems."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gnep_toolkit import MCP, QVI, VI, BoxEquations, Game
from gnep_toolkit._support.arguments import count
from gnep_toolkit._support.errors import ModelError, unknown
from gnep_toolkit._support.types import (
    Array,
    Fields,
)
from gnep_toolkit.dynamic import DynamicGame

AnyModel = Game | QVI | VI | MCP | BoxEquations
COLLECTIONS = ("gnep", "qvi", "mcp", "box", "applied", "market", "dynamic")


@dataclass(frozen=True, eq=False)
class Problem:
    """A test problem.

    Attributes
    ----------
    name, collection : str
    model : Game, QVI, VI, MCP or BoxEquations
    starts : list of ndarray
    reference : ndarray or None
        One solution; there may be others. None where none is stored for the chosen size and data.
    grade : str
        "sourced" (read in a third party's transcription), "recalled" (from memory, unconfirmed) or
        "stand-in" (the structure of a published problem with other data).
    provenance : str
        The grade, the credit, and what confirms the data.
    tables : dict
        The data from which a market or a plant was built, by name. Empty for other problems.
    dynamic : DynamicGame or None
        The game that `model` unrolls.
    state : ndarray or None
        Its first state.
    """

    name: str
    collection: str
    model: AnyModel
    starts: list[Array]
    reference: Array | None
    grade: str
    provenance: str
    tables: Fields = field(default_factory=dict)
    dynamic: DynamicGame | None = None
    state: Array | None = None


class Built(NamedTuple):
    """What a builder returns if it computes its solution or its starts."""

    model: AnyModel | DynamicGame  # whose one start is its first state
    reference: Array | None = None
    starts: Sequence[ArrayLike] | None = None
    tables: Fields | None = None


Builder = Callable[..., AnyModel | Built]


class _Entry(NamedTuple):
    collection: str
    build: Builder
    arguments: tuple[object, ...]
    starts: Sequence[ArrayLike]
    provenance: str
    size: int | None
    is_seeded: bool


_ENTRIES: dict[str, _Entry] = {}


def register(
    collection: str,
    name: str,
    provenance: str,
    *arguments: object,
    starts: Sequence[ArrayLike] = (0,),
    size: int | None = None,
    is_seeded: bool = False,
) -> Callable[[Builder], Builder]:
    """Enter ``build(name, *arguments)``, with the size and the seed after the name if it takes them."""

    def enter(build: Builder) -> Builder:
        _ENTRIES[name] = _Entry(collection, build, arguments, starts, provenance, size, is_seeded)
        return build

    return enter


@cache
def data(name: str) -> Any:
    """Read a data file of the library."""
    return json.loads(files("problem_library").joinpath(f"data/{name}.json").read_text(encoding="utf-8"))


def names(collection: str | None = None) -> list[str]:
    """List the problems.

    Parameters
    ----------
    collection : {"gnep", "qvi", "mcp", "box", "applied", "market", "dynamic"}, optional
        All of them by default. "mcp" holds the VIs too.

    Returns
    -------
    list of str
    """
    if collection is not None and collection not in COLLECTIONS:
        raise unknown("collection", collection, COLLECTIONS)

    def order(name: str) -> tuple[int, list[str]]:
        parts = [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
        return COLLECTIONS.index(_ENTRIES[name].collection), parts

    return sorted(
        (name for name, entry in _ENTRIES.items() if collection in (None, entry.collection)), key=order
    )


def describe(name: str) -> Fields:
    """Describe a problem without building it.

    Parameters
    ----------
    name : str

    Returns
    -------
    dict
        Its "name", "collection", "grade", "provenance", and default "size" (None unless it is scalable).
    """
    if not isinstance(name, str) or name not in _ENTRIES:
        raise unknown("problem", name, names())
    entry = _ENTRIES[name]
    grade = re.split(r"[.,]", entry.provenance)[0]
    return {
        "name": name,
        "collection": entry.collection,
        "grade": grade,
        "size": entry.size,
        "provenance": entry.provenance,
    }


def load(name: str, *, size: int | None = None, seed: int | None = None) -> Problem:
    """Build a problem.

    Parameters
    ----------
    name : str
    size : int, optional
        The size parameter of a scalable problem.
    seed : int, optional
        Chooses the data of a problem that draws them at random. 0 by default.

    Returns
    -------
    Problem
    """
    grade, entry = describe(name)["grade"], _ENTRIES[name]
    if size is not None and entry.size is None:
        raise ModelError(f"Problem '{name}' has a fixed size.")
    if seed is not None and not entry.is_seeded:
        raise ModelError(f"Problem '{name}' has fixed data, so it takes no seed.")
    chosen = entry.size if size is None else count("size", size, 2 if entry.collection == "dynamic" else 3)
    sized = () if chosen is None else (chosen,)
    seeded = (count("seed", seed or 0, 0),) if entry.is_seeded else ()
    built = entry.build(name, *sized, *seeded, *entry.arguments)
    model, reference, starts, tables = built if isinstance(built, Built) else Built(built)
    if isinstance(model, DynamicGame):
        state = np.array(starts, dtype=float).ravel()
        game, start = model.unroll(state)
        return Problem(
            name, entry.collection, game, [start], None, grade, entry.provenance, tables or {}, model, state
        )
    if reference is None and size in (None, entry.size) and not entry.is_seeded:
        reference = np.array(data("references")[name], dtype=float)
    length = len(model.variable_names if reference is None else reference)
    points = [np.broadcast_to(start, length).astype(float) for start in starts or entry.starts]
    return Problem(name, entry.collection, model, points, reference, grade, entry.provenance, tables or {})
