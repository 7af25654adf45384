"""A model in the form that the engine works on, and the bound arithmetic that every test of it shares."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import NamedTuple

import numpy as np

from solver_core.model.model import Model
from solver_core.model.transform import Transform
from solver_core.numerics.arrays import Mask, Sparse, Vector


class Box(NamedTuple):
    """`lower <= v <= upper`. Methods that take `xp` also work on the arrays of a GPU."""

    lower: Vector
    upper: Vector

    def project(self, values: Vector, xp: ModuleType = np) -> Vector:
        nearest: Vector = xp.maximum(values, self.lower)
        xp.minimum(nearest, self.upper, out=nearest)
        return nearest

    def sizes(self) -> Vector:
        """The larger finite bound of each entry, in size."""
        lower, upper = (np.where(np.isfinite(side), np.abs(side), 0.0) for side in self)
        return np.maximum(lower, upper)

    def recession_cone(self, xp: ModuleType = np) -> "Box":
        """The directions in which one can go for ever."""
        return Box(*(xp.where(xp.isfinite(side), 0.0, side) for side in self))

    def multiplier_cone(self, xp: ModuleType = np) -> "Box":
        """The signs a multiplier may take: positive needs a lower bound, negative an upper one."""
        lower, upper = xp.isfinite(self.lower), xp.isfinite(self.upper)
        return Box(xp.where(upper, -np.inf, 0.0), xp.where(lower, np.inf, 0.0))

    def backed(self, multipliers: Vector) -> Vector:
        """Their projection on that cone, on the host."""
        is_barred = ((multipliers > 0) & np.isinf(self.lower)) | ((multipliers < 0) & np.isinf(self.upper))
        return np.where(is_barred, 0.0, multipliers)

    def support_terms(self, multipliers: Vector, xp: ModuleType = np) -> Vector:
        """Each multiplier times the bound that its sign presses on. Their sum is a dual objective."""
        bound = xp.where(multipliers > 0, self.lower, xp.where(multipliers < 0, self.upper, 0.0))
        terms: Vector = multipliers * bound
        return terms


class Point(NamedTuple):
    """Column values and row multipliers of a `Problem`."""

    x: Vector
    y: Vector


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `cost @ x + x @ quadratic @ x / 2 + constant`; x in `columns`, `matrix @ x` in `rows`.

    `l1 @ abs(x)` is added to that. Only a column that can take either sign has such a weight.
    """

    matrix: Sparse  # CSC, or a Transform
    cost: Vector
    constant: float
    columns: Box
    rows: Box
    quadratic: Sparse | None = None
    l1: Vector | None = None

    @classmethod
    def of(cls, model: Model) -> "Problem":
        sign = objective_sign(model)
        return cls(
            model.matrix,
            model.objective if sign > 0 else -model.objective,
            sign * model.objective_constant,
            Box(model.column_lower, model.column_upper),
            Box(model.row_lower, model.row_upper),
            None if model.quadratic is None else sign * model.quadratic,
        ).with_l1(None if model.l1 is None else sign * model.l1)

    def with_l1(self, weights: Vector | None) -> "Problem":
        """Where the bounds fix a column's sign, its weight is a cost."""
        if weights is None:
            return self
        signs = np.where(self.columns.lower >= 0, 1.0, np.where(self.columns.upper <= 0, -1.0, 0.0))
        left = np.where(signs == 0, weights, 0.0)
        return replace(self, cost=self.cost + signs * weights, l1=left if left.any() else None)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.matrix, Transform)

    @property
    def is_linear(self) -> bool:
        return self.quadratic is None and self.l1 is None

    def nonlinear_columns(self) -> Mask:
        nonlinear = np.zeros(len(self.cost), np.bool_) if self.l1 is None else self.l1 > 0
        if self.quadratic is not None:
            nonlinear |= np.diff(self.quadratic.indptr) > 0
        return nonlinear

    def origin(self) -> Point:
        return Point(self.columns.project(np.zeros(len(self.cost))), np.zeros(len(self.rows.lower)))

    def project(self, point: Point) -> Point:
        """The nearest point that meets the column bounds and the multipliers' signs."""
        return Point(self.columns.project(point.x), self.rows.backed(point.y))

    def without_objective(self) -> "Problem":
        return replace(self, cost=np.zeros_like(self.cost), constant=0.0, quadratic=None, l1=None)

    def magnitudes(self) -> Sparse:
        """The matrix of the entries' sizes."""
        matrix = self.matrix
        if not self.is_sparse:
            return abs(matrix)
        return type(matrix)((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)


def objective_sign(model: Model) -> float:
    """What turns the model's objective and duals into those of a minimisation, and back."""
    return -1.0 if model.sense == "max" else 1.0


def net_prices(prices: Vector, l1: Vector | None, xp: ModuleType = np) -> Vector:
    """What is left of each price for the bounds, when an l1 weight has taken up what it can."""
    return prices if l1 is None else prices - Box(-l1, l1).project(prices, xp)


def l1_norm(x: Vector, l1: Vector | None) -> float:
    return 0.0 if l1 is None else dot(l1, abs(x))


def norm(values: Vector) -> float:
    """The 2-norm on any device, without BLAS: its threads would escape the `threads` option."""
    return float((values * values).sum()) ** 0.5  # type: ignore[no-any-return]


def dot(left: Vector, right: Vector) -> float:
    return float((left * right).sum())
