"""From an optimal point to an optimal vertex and its basis, by HiGHS's crossover."""

import highspy
import numpy as np

from solver_core.model.problem import Box, Point, Problem
from solver_core.model.result import Basis, BasisStatus
from solver_core.numerics.arrays import Vector
from solver_core.numerics.budget import Budget
from solver_core.pipeline import highs
from solver_core.proofs.optimality import Assessment, OptimalityTest

_STATUS = highspy.HighsBasisStatus
_NAMES: dict[object, BasisStatus] = {
    _STATUS.kBasic: "basic",
    _STATUS.kLower: "lower",
    _STATUS.kUpper: "upper",
}


def cross_over(
    problem: Problem, optimum: Assessment, tolerance: float, budget: Budget
) -> tuple[Assessment, Basis] | None:
    """None unless the vertex itself passes the test of optimality."""
    if problem.matrix.shape[0] == 0:
        vertex, basis = _without_rows(problem)
    elif (found := _by_highs(problem, optimum, budget)) is not None:
        vertex, basis = found
    else:
        return None
    assessment = OptimalityTest(problem).assess(vertex)
    return (assessment, basis) if assessment.error <= tolerance else None


def _by_highs(problem: Problem, optimum: Assessment, budget: Budget) -> tuple[Point, Basis] | None:
    if (solver := highs.load(problem)) is None:
        return None
    x, y = optimum.point
    solution = highspy.HighsSolution()
    solution.col_value, solution.col_dual = _complementary(
        x, problem.cost - problem.matrix.T @ y, problem.columns
    )
    solution.row_value, solution.row_dual = _complementary(optimum.activities, y, problem.rows)
    solution.value_valid = solution.dual_valid = True
    if highs.call(solver, lambda: solver.crossover(solution), budget) == highspy.HighsStatus.kError:
        return None
    vertex, basis = solver.getSolution(), solver.getBasis()
    columns, rows = (
        tuple(_NAMES.get(status, "zero") for status in side) for side in (basis.col_status, basis.row_status)
    )
    if not basis.valid or (columns + rows).count("basic") != len(y):
        return None
    return Point(np.array(vertex.col_value), np.array(vertex.row_dual)), Basis(columns, rows)


def _complementary(values: Vector, multipliers: Vector, bounds: Box) -> tuple[Vector, Vector]:
    """Crossover wants each value on a bound or its multiplier zero. Whichever is nearer to that gives way."""
    values = bounds.project(values)
    bound = np.where(multipliers > 0, bounds.lower, bounds.upper)
    held = np.abs(values - bound) < np.abs(multipliers)
    return np.where(held, bound, values), np.where(held, multipliers, 0.0)


def _without_rows(problem: Problem) -> tuple[Point, Basis]:
    lower, upper = problem.columns
    at_lower = np.isfinite(lower) & ((problem.cost >= 0) | np.isinf(upper))
    at_upper = np.isfinite(upper) & ~at_lower
    statuses = np.where(at_lower, "lower", np.where(at_upper, "upper", "zero"))
    x = np.where(at_lower, lower, np.where(at_upper, upper, 0.0))
    return Point(x, np.zeros(0)), Basis(tuple(statuses.tolist()), ())
