"""The last digits of feasibility.

When a solution has entries near 1e8 and the right-hand side is small, the rounding in `A @ x` is as large as
the tolerance, and no amount of iterating in scaled terms removes it. A few gradient steps on the residual,
computed just as the test computes it, do: the large entries go to their best floats, and the small ones
absorb the rest.
"""

import numpy as np

from solver_core.model.problem import Point, Problem, norm
from solver_core.numerics.arrays import Vector
from solver_core.proofs.optimality import Assessment, Norms, assess

EPSILON = float(np.finfo(np.float64).eps)
# A residual up to this many roundings of its terms is put down to them.
ROUNDINGS = 100
ROUNDS = 5
STEPS = 40


def passing_point(problem: Problem, point: Point, tolerance: float) -> Point | None:
    """The point if it is optimal; failing that, one within rounding of it that is."""
    assessment = assess(problem, point)
    if assessment.error > tolerance and _only_rounding_is_wrong(problem, assessment, tolerance):
        x, y = assessment.point
        assessment = assess(problem, Point(_mended(problem, x, tolerance * Norms.of(problem).bounds), y))
    return assessment.point if assessment.error <= tolerance else None


def _only_rounding_is_wrong(problem: Problem, assessment: Assessment, tolerance: float) -> bool:
    errors, activities = assessment.errors, assessment.activities
    if errors.primal <= tolerance or not max(errors.dual, errors.gap) <= tolerance:
        return False
    terms = problem.magnitudes() @ np.abs(assessment.point.x)
    return norm(activities - problem.rows.project(activities)) <= ROUNDINGS * EPSILON * norm(terms)


def _mended(problem: Problem, x: Vector, allowed: float) -> Vector:
    """Projected gradient steps, shared out in turn by size and equally among the nonzero entries."""
    matrix, transposed, magnitudes = problem.matrix, problem.matrix.T, problem.magnitudes()
    step_sizes = []
    for shares in (np.abs(x), np.sign(np.abs(x))):
        loads = magnitudes.T @ (magnitudes @ shares)
        step_sizes.append(shares / np.where(loads > 0, loads, 1.0))
    for steps in step_sizes * ROUNDS:
        for _ in range(STEPS):
            activities = matrix @ x
            wanted = problem.rows.project(activities) - activities
            if norm(wanted) <= allowed:
                return x
            x = problem.columns.project(x + steps * (transposed @ wanted))
    return x
