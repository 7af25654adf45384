"""A dense simplex tableau in 32 digits, so that its own rounding is nothing beside that of the data.

The variables are the columns and then the rows' activities. Row i gives basic variable i in terms of the
nonbasic ones, and the last row gives the objective. The last column holds their values.
"""

import numpy as np

from solver_core.model.problem import Problem
from solver_core.numerics.arrays import Indices, Vector
from solver_core.numerics.double_double import add, divide, multiply
from solver_core.numerics.jit import in_place_kernel, inline_subroutine

# A sum that cancels to this share of its terms is zero.
CANCELLATION = 1e-26


class Tableau:
    def __init__(self, problem: Problem, x: Vector) -> None:
        rows, columns = problem.matrix.shape
        self.high, self.low = np.zeros((2, rows + 1, columns + 1))
        self.high[:rows, :columns], self.high[rows, :columns] = problem.matrix.toarray(), problem.cost
        self.basic, self.nonbasic = np.arange(columns, columns + rows), np.arange(columns)
        self.nonbasic_values = x.copy()
        self.work = 0  # entries updated
        self.refresh()

    @property
    def basic_values(self) -> Vector:
        values: Vector = self.high[:-1, -1]
        return values

    def values(self) -> Vector:
        """Of all the variables."""
        values = np.empty(len(self.basic) + len(self.nonbasic))
        values[self.basic], values[self.nonbasic] = self.basic_values, self.nonbasic_values
        return values

    def refresh(self) -> None:
        """Work the basic values out afresh, so that none keeps a trace of where it has been."""
        self.high[:, -1] = self.low[:, -1] = 0.0
        for column in np.flatnonzero(self.nonbasic_values).tolist():
            _move(self.high, self.low, column, self.nonbasic_values[column], 0.0)

    def move(self, column: int, value: float) -> None:
        """Give a nonbasic variable this value."""
        _move(self.high, self.low, column, value, self.nonbasic_values[column])
        self.nonbasic_values[column] = value

    def exchange(self, row: int, column: int, value: float) -> None:
        """The row's variable leaves the basis at this value, and the column's takes its place."""
        high, low = self.high, self.low
        rows, columns = np.flatnonzero(high[:, column]), np.flatnonzero(high[row, :-1])
        _exchange(high, low, row, column, rows, columns, value, self.nonbasic_values[column])
        self.basic[row], self.nonbasic[column] = self.nonbasic[column], self.basic[row]
        self.nonbasic_values[column] = value
        self.work += len(rows) * len(columns)


@inline_subroutine
def _add_product(
    high: Vector, low: Vector, i: int, j: int, a: float, a_low: float, b: float, b_low: float
) -> None:
    product, error = multiply(a, a_low, b, b_low)
    total, rest = add(high[i, j], low[i, j], product, error)
    is_noise = abs(total) <= CANCELLATION * abs(product)
    high[i, j], low[i, j] = 0.0 if is_noise else total, 0.0 if is_noise else rest


@in_place_kernel
def _move(high: Vector, low: Vector, column: int, new: float, old: float) -> None:
    step, step_low = add(new, 0.0, -old, 0.0)
    for i in range(len(high)):
        _add_product(high, low, i, high.shape[1] - 1, high[i, column], low[i, column], step, step_low)


@in_place_kernel
def _exchange(
    high: Vector,
    low: Vector,
    row: int,
    column: int,
    rows: Indices,
    columns: Indices,
    leaving: float,
    entering: float,
) -> None:
    last, pivot, pivot_low = high.shape[1] - 1, high[row, column], low[row, column]
    step, step_low = add(leaving, 0.0, -high[row, last], -low[row, last])
    step, step_low = divide(step, step_low, pivot, pivot_low)
    high[row, last], low[row, last] = add(entering, 0.0, step, step_low)
    high[row, column], low[row, column] = -1.0, 0.0
    for j in columns:
        high[row, j], low[row, j] = divide(-high[row, j], -low[row, j], pivot, pivot_low)
    for i in rows:
        if i != row:
            factor, factor_low = high[i, column], low[i, column]
            high[i, column] = low[i, column] = 0.0
            _add_product(high, low, i, last, factor, factor_low, step, step_low)
            for j in columns:
                _add_product(high, low, i, j, factor, factor_low, high[row, j], low[row, j])
