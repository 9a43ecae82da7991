"""Type aliases shared by the whole package."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# CasADi, SymPy and SciPy's sparse arrays declare no types.
Expression: TypeAlias = Any  # whatever the user wrote: SymPy, CasADi or numbers
Column: TypeAlias = Any  # a flat run of expressions in the model's own symbolic library
SX: TypeAlias = Any  # casadi.SX
MX: TypeAlias = Any  # casadi.MX
Matrix: TypeAlias = Any  # a NumPy matrix or a SciPy CSC array
Index: TypeAlias = Any  # pandas is optional
Series: TypeAlias = Any
DataFrame: TypeAlias = Any

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = float | Array | Series  # a float for a scalar, and a Series for what has labels
Fields: TypeAlias = dict[str, Any]  # a record on its way to or from JSON, a pickle or keyword arguments
Assignments: TypeAlias = Mapping[Expression, ArrayLike] | Sequence[tuple[Expression, ArrayLike]]
Limits: TypeAlias = ArrayLike | Sequence[float | None] | None  # None, alone or as an entry, is no bound
VectorFunction: TypeAlias = Callable[..., ArrayLike]
MatrixFunction: TypeAlias = Callable[..., Matrix]

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = object  # Matplotlib is optional

NO_INDICES: Array = np.zeros(0, dtype=np.intp)
