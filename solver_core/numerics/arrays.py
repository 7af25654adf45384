"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# A SciPy sparse array; SciPy ships no types.
Sparse: TypeAlias = Any

EPSILON = float(np.finfo(np.float64).eps)
