"""The last digits of feasibility.

When a solution has entries near 1e8 and the right-hand side is small, the rounding in `A @ x` is as large as
the tolerance, and no amount of iterating in scaled terms removes it. The large entries are too coarse to
absorb it, but the small ones can.
"""

import numpy as np
import scipy.sparse as sp

from solver_core.csr import Csr
from solver_core.least_squares import least_squares
from solver_core.optimality import Assessment, assess
from solver_core.problem import Point, Problem, norm

EPSILON = float(np.finfo(np.float64).eps)
# A residual up to this many roundings of its terms is put down to them.
ROUNDINGS = 100
# A column is too coarse to help if its next float moves a row by this share of the residual.
COARSE = 0.01
ROUNDS = 30
ITERATIONS = 50


def passing_point(problem: Problem, point: Point, tolerance: float) -> Point | None:
    """The point if it is optimal; failing that, one within rounding of it that is."""
    assessment = assess(problem, point)
    if assessment.error > tolerance and _only_rounding_is_wrong(problem, assessment, tolerance):
        for _ in range(ROUNDS):
            assessment = assess(problem, _nudged(problem, assessment))
            if assessment.error <= tolerance:
                break
    return assessment.point if assessment.error <= tolerance else None


def _only_rounding_is_wrong(problem: Problem, assessment: Assessment, tolerance: float) -> bool:
    errors, activities = assessment.errors, assessment.activities
    if errors.primal <= tolerance or not max(errors.dual, errors.gap) <= tolerance:
        return False
    terms = problem.magnitudes() @ np.abs(assessment.point.x)
    return norm(activities - problem.rows.project(activities)) <= ROUNDINGS * EPSILON * norm(terms)


def _nudged(problem: Problem, assessment: Assessment) -> Point:
    """A least-squares step on the active rows, by the fine columns that are free to move the right way."""
    (x, y), activities = assessment.point, assessment.activities
    wanted = problem.rows.project(activities) - activities
    size = norm(wanted)
    active = (activities <= problem.rows.lower + size) | (activities >= problem.rows.upper - size)
    matrix = sp.csr_array(problem.matrix)[np.flatnonzero(active)]
    reach = np.sqrt((matrix * matrix).sum(axis=0))
    room = np.where(problem.matrix.T @ wanted > 0, problem.columns.upper - x, x - problem.columns.lower)
    free = (reach > 0) & (room * reach > size) & (np.spacing(np.abs(x)) * reach < COARSE * size)
    units = np.divide(1.0, reach, out=np.zeros(len(x)), where=free)
    change = np.zeros(len(x))
    least_squares(Csr.of(sp.csr_array(matrix @ sp.diags_array(units))), wanted[active], change, ITERATIONS)
    return Point(x + units * change, y)
