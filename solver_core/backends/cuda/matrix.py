"""Arrays and sparse matrices on the GPU."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_core.backends.cuda.kernels import Kernels, Launch
from solver_core.backends.cuda.layout import Layout, arrange
from solver_core.numerics.arrays import Vector
from solver_core.numerics.csr import Csr

# `multiply_two` has the most.
SUMS_PER_ROW = 2


def to_device(cupy: ModuleType, values: NDArray[Any]) -> Any:
    """`cupy.asarray` would go through a page-locked copy of the whole array, and keep it in a pool."""
    values = np.ascontiguousarray(values)
    copy = cupy.empty(values.shape, dtype=values.dtype)
    copy.set(values)
    cupy.cuda.get_current_stream().synchronize()  # `set` may still be reading `values`.
    return copy


class DeviceMatrix:
    def __init__(self, cupy: ModuleType, kernels: Kernels, matrix: Csr, columns: int) -> None:
        self._cupy, self._kernels = cupy, kernels
        self._rows, self._columns = matrix.rows, columns
        layout = Layout.of(matrix.starts)
        entries = arrange(matrix, layout.short_lengths, layout.segment_rows)
        block_segments = len(layout.first_segments)
        self._blocks = layout.blocks()
        self._arguments = (
            *(to_device(cupy, part) for part in (*entries, *layout)),
            cupy.empty(SUMS_PER_ROW * block_segments, dtype=np.float64),
            cupy.zeros(block_segments, dtype=np.uint32),
            *map(np.uint32, (matrix.rows, block_segments, len(layout.segment_rows))),
        )

    def bind(self, name: str, *arguments: Any) -> Launch:
        """A launch, over all rows, of a kernel whose parameters begin with a matrix."""
        return self._kernels.bind(name, self._blocks, *self._arguments, *arguments)

    def multiply(self, vector: Vector, magnitudes: bool) -> Vector:
        # A kernel sees a bare address: it knows nothing of strides, types or lengths.
        if vector.shape != (self._columns,):
            raise ValueError(
                f"a matrix of {self._columns} columns cannot multiply a vector of {vector.shape}"
            )
        vector = self._cupy.ascontiguousarray(vector, dtype=np.float64)
        product: Vector = self._cupy.empty(self._rows, dtype=np.float64)
        self.bind("multiply_magnitudes" if magnitudes else "multiply", vector, product).run()
        return product
