"""The linearized step on the current CUDA device."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_core.backends.base import Backend, Sums
from solver_core.backends.cuda import faults
from solver_core.backends.cuda.checks import Checker
from solver_core.backends.cuda.discovery import load_cupy
from solver_core.backends.cuda.iteration import Half, History, Iteration
from solver_core.backends.cuda.kernels import Kernels
from solver_core.backends.cuda.matrix import DeviceMatrix, to_device
from solver_core.backends.cuda.trail import CudaTrail, Lines, sketch_doubles
from solver_core.model.methods import EPR, Method
from solver_core.model.scaled import ScaledProblem
from solver_core.numerics.arrays import Vector

# A value and an index, in A and in A'.
BYTES_PER_NONZERO = 24
# Beside the method's history: a `Side` has 8 vectors and the trail 13. A check, the chains, the rules
# and their temporaries have the rest.
VECTORS_PER_COLUMN = 35
VECTORS_PER_ROW = 42

# The costs of an iteration and of a check, as the bytes that the device could move in the same time.
# They are worked out, not measured: 1 TB/s, 3 microseconds a launch in a graph, 200 a check in Python.
BYTES_PER_SECOND = 1e12
ITERATION_BYTES_PER_COORDINATE = 70
ITERATION_BYTES_FIXED = 6_000_000
CHECK_BYTES_PER_COORDINATE = 170
CHECK_BYTES_FIXED = 200_000_000


def bytes_needed(problem: ScaledProblem, method: Method) -> int:
    """About the most device memory that a solve holds at once."""
    history = sum(History.used_by(method))
    per_column, per_row = VECTORS_PER_COLUMN + history + (method != EPR), VECTORS_PER_ROW + history
    doubles = per_column * len(problem.cost) + per_row * problem.by_row.rows
    doubles += sketch_doubles(len(problem.cost)) + sketch_doubles(problem.by_row.rows)
    return BYTES_PER_NONZERO * len(problem.by_row.values) + np.dtype(np.float64).itemsize * doubles


class CudaBackend(Backend):
    """Use it inside `faults.explained`, which turns CuPy's errors into ours."""

    device = "cuda"

    def __init__(self, problem: ScaledProblem, method: Method = EPR) -> None:
        self.xp = cupy = load_cupy()
        faults.expect_to_need(bytes_needed(problem, method))
        self._kernels = kernels = Kernels(cupy)
        self.takes_chains = method == EPR
        self._trails: list[CudaTrail] = []
        super().__init__(problem)
        self._by_row = DeviceMatrix(cupy, kernels, problem.by_row, problem.by_column.rows)
        self._by_column = DeviceMatrix(cupy, kernels, problem.by_column, problem.by_row.rows)
        halves = Half(self.columns, self._by_column), Half(self.rows, self._by_row)
        self._iteration = Iteration(cupy, kernels, *halves, self.cost, method)
        self._checker = Checker(cupy, kernels, *halves, self.cost)

    def upload(self, values: NDArray[Any]) -> NDArray[Any]:
        copy: NDArray[Any] = to_device(self.xp, values)
        return copy

    def download(self, values: Vector) -> Vector:
        copy: Vector = self.xp.asnumpy(values)
        return copy

    def multiply(self, x: Vector, magnitudes: bool = False) -> Vector:
        return self._by_row.multiply(x, magnitudes)

    def multiply_transposed(self, y: Vector, magnitudes: bool = False) -> Vector:
        return self._by_column.multiply(y, magnitudes)

    def iterate(self, count: int) -> None:
        self._iteration.run(int(count), self.epoch_length)
        self.xp.cuda.get_current_stream().synchronize()
        self.epoch_length += count

    def measure(self) -> Sums:
        self._iteration.set_candidate(self.epoch_length)
        return self._checker.sums()

    def restart(self, x: Vector, y: Vector) -> None:
        super().restart(x, y)
        self._iteration.restart(self.chains)

    def trail(self) -> CudaTrail | None:
        if not self.takes_chains:  # As on the CPU, the other methods run as published.
            return None
        prices, activities = self._checker.products
        columns = Lines(self.xp, self._kernels, self.columns, prices, self.cost)
        self._trails.append(
            CudaTrail(self.xp, columns, Lines(self.xp, self._kernels, self.rows, activities, None))
        )
        return self._trails[-1]

    def iteration_seconds(self) -> float:
        return self._bytes(ITERATION_BYTES_PER_COORDINATE, ITERATION_BYTES_FIXED) / BYTES_PER_SECOND

    def check_cost(self) -> float:
        return (
            self._bytes(CHECK_BYTES_PER_COORDINATE, CHECK_BYTES_FIXED)
            / BYTES_PER_SECOND
            / self.iteration_seconds()
        )

    def close(self) -> None:
        # The engine may outlive this call, and the next stage of the solve needs the room.
        while self._trails:
            self._trails.pop().close()
        self.chains = None
        for name in ("_iteration", "_checker", "_by_row", "_by_column", "columns", "rows", "sides", "cost"):
            vars(self).pop(name, None)
        self.xp.get_default_memory_pool().free_all_blocks()

    def _bytes(self, per_coordinate: int, fixed: int) -> int:
        coordinates = len(self.problem.cost) + self.problem.by_row.rows
        return BYTES_PER_NONZERO * len(self.problem.by_row.values) + per_coordinate * coordinates + fixed
