"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a NumPy matrix or a SciPy CSC array
Expression: TypeAlias = Any  # whatever the user wrote: SymPy, CasADi or numbers
Column: TypeAlias = Any  # a flat run of expressions in the model's own symbolic library
SX: TypeAlias = Any  # casadi.SX

NO_INDICES: Array = np.zeros(0, dtype=np.intp)
