"""A declaration as bytes that name nothing of the toolkit: only plain data and the user's own objects."""

import io
import pickle
from collections.abc import Hashable
from dataclasses import replace

import casadi as ca
import cloudpickle

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Expression, Fields, Index
from gnep_toolkit.model.contents import Source
from gnep_toolkit.model.declaration import Block, Constraint, Declaration, Parameter, SideConditions
from gnep_toolkit.model.dialect import Relation
from gnep_toolkit.model.dialects import dialect_named
from gnep_toolkit.model.functions import Callbacks, Rows
from gnep_toolkit.model.grids import Dimension, Grid

# The fields that format 2 stores. Pickles name them, so a field that is renamed needs a migration here.
_FIELDS: dict[type, str] = {
    Declaration: "kind name dialect blocks constraints parameters operator trial callbacks unpickled "
    "operator_names side",
    Block: "name variables size lower upper lower_expression upper_expression objective sense family shape "
    "labels members sizes role numeraire",
    Constraint: "name relation shape block carriers weights grid holders drivers",
    Parameter: "symbols value shape labels",
    Callbacks: "operator constraints is_quasi total_jacobian curvature",
    Rows: "name function derivative pattern count is_linear",
}


def dump_declaration(declaration: Declaration) -> bytes:
    """Write a declaration."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    try:
        pickler.dump(_as_plain(declaration))
    except (pickle.PicklingError, RecursionError) as error:
        if not isinstance(error.__cause__ or error, RecursionError):
            raise
        raise ModelError(
            "An expression is nested too deeply for SymPy to be pickled. Write it in CasADi."
        ) from None
    return pickle.dumps((stream.getvalue(), pickler.graphs.encode(), pickler.count))


def load_declaration(stored: bytes) -> Declaration:
    """Read what `dump_declaration` wrote."""
    return _from_plain(_read_with_graphs(*pickle.loads(stored)))


def load_format_1(state: bytes, graphs: str, count: int) -> Declaration:
    """Read a declaration that release 03cbf79 wrote."""
    return replace(Declaration(**_read_with_graphs(state, graphs, count)), unpickled=True)


class _Pickler(cloudpickle.Pickler):
    """CasADi keeps symbols shared only among expressions that one serializer has written."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.graphs = ca.StringSerializer()
        self.count = 0

    def persistent_id(self, value: object) -> int | None:
        if not isinstance(value, ca.SX | ca.MX):
            return None
        self.graphs.pack(value)
        self.count += 1
        return self.count - 1


def _read_with_graphs(state: bytes, graphs: str, count: int) -> Fields:
    """Unpickle `state`, in which numbers stand for the `count` CasADi expressions of `graphs`."""
    expressions = []
    if count:
        reader = ca.StringDeserializer(graphs)
        expressions = [reader.unpack() for _ in range(count)]

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Expression:
            return expressions[number]

    return dict(Unpickler(io.BytesIO(state)).load())


def _fields(part: Declaration | Block | Constraint | Parameter | Callbacks | Rows) -> Fields:
    return {name: getattr(part, name) for name in _FIELDS[type(part)].split()}


def _plain_grid(grid: Grid | None) -> list[tuple[Hashable, Index]] | None:
    return None if grid is None else [(dimension.name, dimension.labels) for dimension in grid.dimensions]


def _grid(dimensions: list[tuple[Hashable, Index]] | None) -> Grid | None:
    return None if dimensions is None else Grid(tuple(Dimension(*dimension) for dimension in dimensions))


def _as_plain(declaration: Declaration) -> Fields:
    plain = _fields(declaration)
    plain["dialect"] = declaration.dialect and declaration.dialect.name
    sources = declaration.dialect.sources.values() if declaration.dialect else ()
    plain["sources"] = [(source.symbol, _plain_grid(source.grid)) for source in sources]
    plain["blocks"] = [_fields(b) | {"members": _plain_grid(b.members)} for b in declaration.blocks]
    plain["side"] = declaration.side and tuple(declaration.side)
    plain["parameters"] = [_fields(parameter) for parameter in declaration.parameters]
    plain["constraints"] = [
        _fields(c) | {"relation": tuple(c.relation), "grid": _plain_grid(c.grid)}
        for c in declaration.constraints
    ]
    if callbacks := declaration.callbacks:
        plain["callbacks"] = _fields(callbacks) | {
            "operator": _fields(callbacks.operator),
            "constraints": [_fields(rows) for rows in callbacks.constraints],
        }
    return plain


def _from_plain(plain: Fields) -> Declaration:
    plain["dialect"] = plain["dialect"] and dialect_named(plain["dialect"])
    for symbol, dimensions in plain.pop("sources", ()):
        plain["dialect"].sources[hash(symbol)] = Source(symbol, _grid(dimensions) or Grid())
    plain["blocks"] = tuple(Block(**b | {"members": _grid(b.get("members"))}) for b in plain["blocks"])
    plain["side"] = plain.get("side") and SideConditions(*plain["side"])
    plain["parameters"] = tuple(Parameter(**parameter) for parameter in plain["parameters"])
    plain["constraints"] = tuple(
        Constraint(**c | {"relation": Relation(*c["relation"]), "grid": _grid(c.get("grid"))})
        for c in plain["constraints"]
    )
    if callbacks := plain["callbacks"]:
        callbacks["operator"] = Rows(**callbacks["operator"])
        callbacks["constraints"] = tuple(Rows(**rows) for rows in callbacks["constraints"])
        plain["callbacks"] = Callbacks(**callbacks)
    return replace(Declaration(**plain), unpickled=True)
