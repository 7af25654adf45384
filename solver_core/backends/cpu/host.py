"""What every way of iterating on the CPU shares: arrays, products and the sums of a check."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_core.backends.base import Backend, Sums, Value
from solver_core.backends.cpu import checks
from solver_core.backends.cpu.threads import LINES_PER_THREAD, Team
from solver_core.model.scaled import ScaledProblem
from solver_core.numerics.arrays import Vector
from solver_core.numerics.csr import Csr


class HostBackend(Backend):
    device = "cpu"
    xp = np

    def __init__(self, problem: ScaledProblem, threads: int | None) -> None:
        super().__init__(problem)
        self.team = Team(threads)
        # A'y and Ax for the candidate and for the drift, as of the last check.
        self.prices, self.drift_prices = np.zeros((2, len(problem.cost)))
        self.activities, self.drift_activities = np.zeros((2, problem.by_row.rows))

    def upload(self, values: NDArray[Any]) -> NDArray[Any]:
        return values

    def download(self, values: Vector) -> Vector:
        return values.copy()

    def multiply(self, x: Vector, magnitudes: bool = False) -> Vector:
        return self._product(self.problem.by_row, x, magnitudes)

    def multiply_transposed(self, y: Vector, magnitudes: bool = False) -> Vector:
        return self._product(self.problem.by_column, y, magnitudes)

    def check_candidate(self, cost: Vector) -> Sums:
        """The sums for the candidate and drift as they stand."""
        columns, rows = self.sides
        for matrix, across, products in (
            (self.problem.by_column, rows, (self.prices, self.drift_prices)),
            (self.problem.by_row, columns, (self.activities, self.drift_activities)),
        ):
            self.team.over_rows(
                matrix, partial(checks.multiply_two, matrix, across.candidate, across.drift, *products)
            )
        of_columns, of_rows = self.on_sides(
            lambda side, add_up, more: add_up(
                side.candidate, side.drift, side.steps, *side.bounds, side.factors, *more
            ),
            self.sides,
            (checks.sum_columns, checks.sum_rows),
            ((cost, self.prices, self.drift_prices), (self.activities,)),
        )
        return Sums(*of_columns, *of_rows)

    def on_sides(self, function: Callable[..., Value], *pairs: Iterable[Any]) -> tuple[Value, Value]:
        if self.team.size < 2 or min(len(self.prices), len(self.activities)) < LINES_PER_THREAD:
            return super().on_sides(function, *pairs)
        of_columns, of_rows = self.team.at_once(
            [partial(function, *each) for each in zip(*pairs, strict=True)]
        )
        return of_columns, of_rows

    def close(self) -> None:
        self.team.close()

    def _product(self, matrix: Csr, vector: Vector, magnitudes: bool) -> Vector:
        product = np.empty(matrix.rows)
        self.team.over_rows(matrix, partial(checks.multiply, matrix, vector, magnitudes, product))
        return product
