"""The second-order cone constraint."""

from gnep_toolkit._support.containers import unlabelled
from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.types import Expression
from gnep_toolkit.model.dialects import dialect_of


def cone(vector: Expression, radius: Expression) -> Expression:
    """Write the constraint ``‖vector‖ <= radius``, for any model.

    Method "auto" solves it at the tip too, where the norm has no slope and its square no multiplier.

    Parameters
    ----------
    vector : vector or matrix of expressions
        The columns of a matrix are so many cones.
    radius : expression or number
        One for each column, or one for all.

    Returns
    -------
    relation
        With a row for each cone. Its multiplier is the gain from a unit more of the radius.

    Examples
    --------
    >>> import sympy as sp
    >>> from gnep_toolkit import VI
    >>> x, y = sp.symbols("x y")
    >>> VI([x, y], [x - 3, y - 4], subject_to=cone([x, y], 1)).solve().x.round(6)
    array([0.6, 0.8])
    """
    vector, radius = unlabelled(vector), unlabelled(radius)
    dialect = dialect_of([vector, radius])
    if dialect is None:
        raise ModelError("A cone needs SymPy or CasADi expressions.")
    entries, shape = dialect.column(vector, "The vector of a cone")
    radii = dialect.column(radius, "The radius of a cone")[0]
    size, given = dialect.size(entries), dialect.size(radii)
    count = shape[1] if len(shape) == 2 else 1
    if getattr(vector, "shape", None) == (1, given):  # cones of one entry each
        count = given
    if not size or len(shape) > 2 or given not in (1, count):
        raise ModelError(
            f"A cone takes a vector and one radius, or a matrix and a radius for each column, not the shape "
            f"{shape} and {given} radii."
        )
    return dialect.cones(entries, radii, count)
