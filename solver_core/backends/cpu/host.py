"""What every way of iterating on the CPU shares: arrays, products and the sums of a check."""

from functools import partial

import numpy as np

from solver_core.backends.base import Backend, Sums
from solver_core.backends.cpu import checks
from solver_core.backends.cpu.threads import Team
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

    def upload(self, values: Vector) -> Vector:
        return values

    def download(self, values: Vector) -> Vector:
        return values.copy()

    def multiply(self, x: Vector, magnitudes: bool = False) -> Vector:
        return self._product(self.problem.by_row, x, magnitudes)

    def multiply_transposed(self, y: Vector, magnitudes: bool = False) -> Vector:
        return self._product(self.problem.by_column, y, magnitudes)

    def check_candidate(self, cost: Vector) -> Sums:
        """The sums for the candidate and drift as they stand."""
        columns, rows = self.columns, self.rows
        for matrix, across, products in (
            (self.problem.by_column, rows, (self.prices, self.drift_prices)),
            (self.problem.by_row, columns, (self.activities, self.drift_activities)),
        ):
            self.team.over_rows(
                matrix, partial(checks.multiply_two, matrix, across.candidate, across.drift, *products)
            )
        return Sums(
            *checks.sum_columns(
                columns.candidate, columns.drift, columns.steps, *columns.bounds, columns.factors,
                cost, self.prices, self.drift_prices,
            ),
            *checks.sum_rows(
                rows.candidate, rows.drift, rows.steps, *rows.bounds, rows.factors, self.activities
            ),
        )  # fmt: skip

    def close(self) -> None:
        self.team.close()

    def _product(self, matrix: Csr, vector: Vector, magnitudes: bool) -> Vector:
        product = np.empty(matrix.rows)
        self.team.over_rows(matrix, partial(checks.multiply, matrix, vector, magnitudes, product))
        return product
