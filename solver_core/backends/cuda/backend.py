"""The linearized step on the current CUDA device."""

import numpy as np

from solver_core.backends.base import Backend, Sums
from solver_core.backends.cuda import faults
from solver_core.backends.cuda.checks import Checker
from solver_core.backends.cuda.discovery import load_cupy
from solver_core.backends.cuda.iteration import Half, History, Iteration
from solver_core.backends.cuda.kernels import Kernels
from solver_core.backends.cuda.matrix import DeviceMatrix, to_device
from solver_core.model.methods import EPR, Method
from solver_core.model.scaled import ScaledProblem
from solver_core.numerics.arrays import Vector

# A value and an index, in A and in A'.
BYTES_PER_NONZERO = 24
# Beside the method's history: a `Side` has 8 vectors, and a check, the rules and their temporaries the rest.
VECTORS_PER_COLUMN = 22
VECTORS_PER_ROW = 20

# The costs of an iteration and of a check, as the bytes that the device could move in the same time.
# They are worked out, not measured: 1 TB/s, 3 microseconds a launch in a graph, 200 a check in Python.
ITERATION_BYTES_PER_COORDINATE = 70
ITERATION_BYTES_FIXED = 6_000_000
CHECK_BYTES_PER_COORDINATE = 170
CHECK_BYTES_FIXED = 200_000_000


def bytes_needed(problem: ScaledProblem, method: Method) -> int:
    """About the most device memory that a solve holds at once."""
    history = sum(History.used_by(method))
    per_column, per_row = VECTORS_PER_COLUMN + history + (method != EPR), VECTORS_PER_ROW + history
    doubles = per_column * len(problem.cost) + per_row * problem.by_row.rows
    return BYTES_PER_NONZERO * len(problem.by_row.values) + np.dtype(np.float64).itemsize * doubles


class CudaBackend(Backend):
    """Use it inside `faults.explained`, which turns CuPy's errors into ours."""

    device = "cuda"

    def __init__(self, problem: ScaledProblem, method: Method = EPR) -> None:
        self.xp = cupy = load_cupy()
        faults.expect_to_need(bytes_needed(problem, method))
        kernels = Kernels(cupy)
        super().__init__(problem)
        self._by_row = DeviceMatrix(cupy, kernels, problem.by_row, problem.by_column.rows)
        self._by_column = DeviceMatrix(cupy, kernels, problem.by_column, problem.by_row.rows)
        halves = Half(self.columns, self._by_column), Half(self.rows, self._by_row)
        self._iteration = Iteration(cupy, kernels, *halves, self.cost, method)
        self._checker = Checker(cupy, kernels, *halves, self.cost)

    def upload(self, values: Vector) -> Vector:
        copy: Vector = to_device(self.xp, np.asarray(values, np.float64))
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
        self._iteration.restart()

    def check_cost(self) -> float:
        matrices = BYTES_PER_NONZERO * len(self.problem.by_row.values)
        coordinates = len(self.problem.cost) + self.problem.by_row.rows
        check = matrices + CHECK_BYTES_PER_COORDINATE * coordinates + CHECK_BYTES_FIXED
        return check / (matrices + ITERATION_BYTES_PER_COORDINATE * coordinates + ITERATION_BYTES_FIXED)

    def close(self) -> None:
        # The engine may outlive this call, and the next stage of the solve needs the room.
        for name in ("_iteration", "_checker", "_by_row", "_by_column", "columns", "rows", "cost"):
            vars(self).pop(name, None)
        self.xp.get_default_memory_pool().free_all_blocks()
