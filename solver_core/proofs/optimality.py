"""What `optimal` means. The test is made on the host, on the very vectors that are returned."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver_core.model.problem import Point, Problem, dot, norm
from solver_core.numerics.arrays import Vector

# One huge bound or cost lets a norm hide a real violation, so each row and column must also hold by itself,
# to this multiple of the tolerance, relative to its own terms.
ENTRY_SLACK = 1000.0


class Norms(NamedTuple):
    """What the residuals are relative to: 1 + ||b|| and 1 + ||c||."""

    bounds: float
    cost: float

    @classmethod
    def of(cls, problem: Problem) -> "Norms":
        return cls(1 + norm(problem.rows.sizes()), 1 + norm(problem.cost))


class Errors(NamedTuple):
    """A point's two objectives and its relative errors."""

    objective: float
    dual_objective: float
    primal: float
    dual: float

    @property
    def gap(self) -> float:
        return abs(self.objective - self.dual_objective) / self.objective_size

    @property
    def objective_size(self) -> float:
        return 1 + abs(self.objective) + abs(self.dual_objective)

    @property
    def worst(self) -> float:
        """The largest error; infinite if any is not a number."""
        primal, dual, gap = self.primal, self.dual, self.gap
        return max(primal, dual, gap) if math.isfinite(primal + dual + gap) else math.inf


@dataclass(frozen=True, eq=False)
class Assessment:
    """A point with all that follows from it."""

    point: Point
    activities: Vector
    reduced_costs: Vector
    errors: Errors
    worst_row: float
    worst_column: float
    # How far the residuals, priced by the point itself, could move the objective; relative, like the gap.
    objective_doubt: float

    @property
    def error(self) -> float:
        """The least tolerance at which the point is optimal."""
        entries = (self.worst_row, self.worst_column, self.objective_doubt)
        if not math.isfinite(sum(entries)):
            return math.inf
        return max(self.errors.worst, max(entries) / ENTRY_SLACK)

    @property
    def infeasibility(self) -> float:
        """The least tolerance at which x is feasible."""
        return max(self.errors.primal, self.worst_row / ENTRY_SLACK)


def assess(problem: Problem, point: Point, norms: Norms | None = None) -> Assessment:
    """Put the point within its bounds and signs, and work out its errors."""
    norms = norms or Norms.of(problem)
    x, y = point = problem.project(point)
    magnitudes = problem.magnitudes()
    gradient, gradient_terms, curvature = problem.cost, np.abs(problem.cost), 0.0
    if problem.quadratic is not None:
        pull = problem.quadratic @ x
        gradient, gradient_terms, curvature = gradient + pull, gradient_terms + np.abs(pull), dot(x, pull) / 2

    activities = problem.matrix @ x
    nearest = problem.rows.project(activities)
    primal_residual = np.abs(activities - nearest)
    prices = gradient - problem.matrix.T @ y
    z = reduced_costs(problem, x, prices)
    dual_residual = np.abs(prices - z)

    support = problem.rows.support_terms(y).sum() + problem.columns.support_terms(z).sum()
    errors = Errors(
        objective=dot(problem.cost, x) + curvature + problem.constant,
        dual_objective=float(support) - curvature + problem.constant,
        primal=norm(primal_residual) / norms.bounds,
        dual=norm(dual_residual) / norms.cost,
    )
    row_terms = 1 + np.abs(nearest) + magnitudes @ np.abs(x)
    column_terms = 1 + gradient_terms + magnitudes.T @ np.abs(y)
    doubt = dot(np.abs(y), primal_residual) + dot(np.abs(x), dual_residual)
    return Assessment(
        point,
        activities,
        z,
        errors,
        worst_row=float((primal_residual / row_terms).max(initial=0)),
        worst_column=float((dual_residual / column_terms).max(initial=0)),
        objective_doubt=doubt / errors.objective_size,
    )


def reduced_costs(problem: Problem, x: Vector, prices: Vector) -> Vector:
    """A price is a reduced cost if the bound it presses on is no further from x than zero is.

    The rest is dual residual: times a far bound, mere rounding in a price would swamp the gap.
    """
    bound = np.where(prices > 0, problem.columns.lower, problem.columns.upper)
    return np.where(np.abs(x - bound) <= np.abs(x), prices, 0.0)
