"""The sparse matrix layout that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_core.numerics.arrays import Sparse, Vector


class Csr(NamedTuple):
    """Row i holds `values[k]` at `indices[k]`, for k in `starts[i] : starts[i + 1]`.

    Indices are unsigned because Numba tests a signed one for wrap-around at every use.
    """

    starts: NDArray[np.uint32]
    indices: NDArray[np.uint32]
    values: Vector

    @classmethod
    def of(cls, matrix: Sparse) -> "Csr":
        """The arrays of a SciPy CSR matrix; those of a CSC matrix are its transpose.

        All are writable, because Numba compiles a kernel once more for read-only arrays.
        """
        starts, indices = (
            np.require(part, np.int32, ("C", "W")).view(np.uint32) for part in (matrix.indptr, matrix.indices)
        )
        return cls(starts, indices, np.require(matrix.data, np.float64, ("C", "W")))

    @property
    def rows(self) -> int:
        return len(self.starts) - 1
