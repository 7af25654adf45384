"""The sizes that a residual is small beside, whatever the model's units and wherever its zeros lie."""

from typing import NamedTuple

import numpy as np

from solver_core.model.problem import Problem, norm
from solver_core.numerics.arrays import Vector
from solver_core.numerics.csr import Csr
from solver_core.numerics.units import geometric_factors

SWEEPS = 4


class Sizes(NamedTuple):
    """Norms in units in which the matrix's entries are near 1. Infinite if the model sets no scale."""

    primal: float
    dual: float


class Spread:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.rows, self.columns = geometric_factors(Csr.of(problem.matrix), problem.matrix.shape[0], SWEEPS)
        # The matrix says nothing of the units of an empty line, so those count in no norm.
        self._in_rows = np.diff(problem.matrix.indptr) > 0
        self._has_entries = np.bincount(problem.matrix.indices, minlength=len(self.rows)) > 0
        if problem.quadratic is not None:
            self._fit_to_curvature(problem.quadratic.diagonal())
        (lower, upper), rows = problem.columns, problem.rows
        self._widths, self._is_bounded = upper - lower, np.isfinite(lower) | np.isfinite(upper)
        self._is_bounded &= self._in_rows
        self._is_inequality = (rows.lower < rows.upper) & (np.isfinite(rows.lower) | np.isfinite(rows.upper))
        at_origin = problem.matrix @ problem.origin().x
        distances = [self._widths / self.columns, *(np.abs(side - at_origin) * self.rows for side in rows)]
        self._least_distance = min(map(_least_positive, distances))
        self._least_cost = _least_positive(np.abs(problem.cost) * self.columns)

    def moves(self, x: Vector) -> Vector:
        """How much of each value is its own: not the level at which its bounds hold it."""
        lower, upper = self._problem.columns
        room = np.where(np.isfinite(self._widths), self._widths, np.minimum(x - lower, upper - x))
        return np.minimum(np.abs(x), room)

    def sizes(self, x: Vector, activities: Vector, row_terms: Vector, price_terms: Vector) -> Sizes:
        """The primal one is made of the distances to bounds, and the dual one of the terms of `Qx - A'y`."""
        rows, counted = self._problem.rows, self._is_inequality & self._has_entries
        slacks = np.minimum(np.minimum(activities - rows.lower, rows.upper - activities), row_terms)
        # With nothing but free columns and equations, there are no distances.
        columns = self._is_bounded if self._is_bounded.any() or counted.any() else self._in_rows
        primal = np.hypot(
            norm((self.moves(x) / self.columns)[columns]), norm((np.maximum(slacks, 0) * self.rows)[counted])
        )
        primal, dual = max(primal, self._least_distance), norm(price_terms * self.columns)
        return Sizes(float(primal), max(dual, self._least_cost))

    def _fit_to_curvature(self, diagonal: Vector) -> None:
        """A column that only Q holds gets units in which it curves as the others do."""
        others = (diagonal * self.columns**2)[self._in_rows & (diagonal > 0)]
        alone = ~self._in_rows & (diagonal > 0)
        self.columns[alone] = np.sqrt((np.median(others) if len(others) else 1.0) / diagonal[alone])
        self._in_rows |= alone


def _least_positive(values: Vector) -> float:
    return float(values.min(initial=np.inf, where=values > 0))
