"""A problem as the backends hold it: scaled, and with its matrix both by row and by column."""

from dataclasses import dataclass

from solver_core.model.problem import Box, Point
from solver_core.numerics.arrays import Sparse, Vector
from solver_core.numerics.csr import Csr


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """The matrix is `diag(row_factors) A diag(column_factors)`; bounds and costs are then normalised."""

    by_row: Csr
    by_column: Csr
    cost: Vector
    columns: Box
    rows: Box
    quadratic: Sparse | None
    row_factors: Vector
    column_factors: Vector
    bound_scale: float
    cost_scale: float

    def scale(self, point: Point) -> Point:
        x, y = point
        return Point(x / self.column_factors / self.bound_scale, y / self.row_factors / self.cost_scale)

    def unscale(self, point: Point) -> Point:
        x, y = point
        return Point(x * self.column_factors * self.bound_scale, y * self.row_factors * self.cost_scale)
