"""Declaring a model by NumPy functions."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from gnep_toolkit._support.arguments import read_matrix
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import quoted
from gnep_toolkit.model import reading
from gnep_toolkit.model.declaration import Block, Constraint, Declaration
from gnep_toolkit.model.derivative_check import sample_point, wrong_derivatives
from gnep_toolkit.model.dialect import Relation
from gnep_toolkit.model.functions import Callbacks, Rows
from gnep_toolkit.model.symbols import Declared, SymbolTable
from gnep_toolkit.model.values import read_bound


def declare(
    kind: str,
    name: str | None,
    callbacks: Callbacks,
    size: object,
    bounds: reading.Bounds,
    check_derivatives: bool,
) -> Declaration:
    """Check the arguments of `from_callbacks`. Each constraint is called once, to count its rows."""
    if not isinstance(size, Integral) or size < 1:
        raise ModelError(f"The number of variables must be a positive integer, not {quoted(size)}.")
    size = int(size)
    slots = SymbolTable.of(None, Declared(None), size)
    lower, upper = (read_bound(b, slots, side, "x")[0] for b, side in zip(bounds, ("lower", "upper")))
    reading.require_ordered(lower, upper, lambda: [f"x_{k}" for k in range(size)])
    point = sample_point(lower, upper)

    def counted(rows: Rows, count: int | None) -> Rows:
        if not callable(rows.function) or not (rows.derivative is None or callable(rows.derivative)):
            raise ModelError(f"{rows.name} and its Jacobian must be functions.")
        if count is None:
            with np.errstate(all="ignore"):
                count = len(rows.value(*callbacks.arguments(point, point)))
        if rows.pattern is not None:
            rows = replace(
                rows, pattern=read_matrix(rows.pattern, (count, size), f"The sparsity of {rows.name}")
            )
        return replace(rows, count=count)

    given = [
        rows for rows in callbacks.constraints if rows.function is not None or rows.derivative is not None
    ]
    constraints = tuple(rows for rows in (counted(rows, None) for rows in given) if rows.count)
    callbacks = replace(callbacks, operator=counted(callbacks.operator, size), constraints=constraints)
    declared = []
    for rows in constraints:
        assert rows.count is not None
        relation = Relation(None, None, np.full(rows.count, rows.name == "h"))
        declared.append(Constraint(rows.name, relation, (rows.count,), 0))
    declaration = Declaration(
        kind,
        None if name is None else str(name),
        blocks=(Block("x", None, size, lower, upper),),
        constraints=tuple(declared),
        callbacks=callbacks,
    )
    if check_derivatives:
        with np.errstate(all="ignore"):
            for complaint in wrong_derivatives(declaration).values():
                raise ModelError(complaint)
    return declaration
