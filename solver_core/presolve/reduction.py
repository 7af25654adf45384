"""Presolve and postsolve. Nothing that comes out of here is believed until checked on the original."""

from typing import Any, Literal

import highspy
import numpy as np

from solver_core.model.problem import Point, Problem
from solver_core.numerics.arrays import Vector
from solver_core.numerics.budget import Budget
from solver_core.presolve import highs
from solver_core.proofs.certificates import RayKind
from solver_core.proofs.optimality import assess

Verdict = Literal["infeasible", "infeasible_or_unbounded"]

# Bits of HiGHS's `presolve_rule_off`.
DEPENDENT_EQUATIONS = 1 << 10  # needs a factorization, and dependent rows do the iteration no harm
ZERO_COST_SINGLETON = 1 << 18  # postsolves an inexact point to wrong duals
DUAL_FIXING_PROBING = 1 << 20  # this and the next can take longer than the whole solve
FOURIER_MOTZKIN = 1 << 22
RULES_OFF = DEPENDENT_EQUATIONS | ZERO_COST_SINGLETON | DUAL_FIXING_PROBING | FOURIER_MOTZKIN

# Stopped at this share of the time limit, presolve keeps the reductions it has made.
SHARE_OF_TIME = 0.25

# HiGHS's presolve takes more memory than the whole solve, and often more time. So a model this large is
# spared it unless this share of its rows and columns are of the kinds that presolve surely removes.
LARGE_MODEL = 1_000_000
PROMISING_SHARE = 0.02

FAR = 1e18

_STATUS = highspy.HighsPresolveStatus


class Reduction:
    """A smaller problem, and the way back from it."""

    def __init__(self, solver: Any) -> None:
        self._solver = solver
        self.problem = highs.problem_of(solver.getPresolvedLp())

    def restore(self, point: Point) -> Point | None:
        """The original problem's point for this one; None if HiGHS cannot give it."""
        assessment = assess(self.problem, point)
        solution = highspy.HighsSolution()
        solution.col_value, solution.row_dual = assessment.point
        solution.row_value = assessment.activities
        solution.col_dual = self.problem.cost - self.problem.matrix.T @ assessment.point.y
        solution.value_valid = solution.dual_valid = True
        if highs.call(self._solver, lambda: self._solver.postsolve(solution)) == highspy.HighsStatus.kError:
            return None
        restored = self._solver.getSolution()
        x, y = np.array(restored.col_value), np.array(restored.row_dual)
        whole = (len(y), len(x)) == (self._solver.getNumRow(), self._solver.getNumCol())
        return Point(x, y) if whole and np.isfinite(x).all() and np.isfinite(y).all() else None

    def restore_ray(self, kind: RayKind, ray: Vector) -> Vector | None:
        """Roughly. Postsolve takes only points, but a point far enough along a ray is nearly that ray."""
        x, y = self.problem.origin()
        far = self.restore(Point(x, FAR * ray) if kind == "infeasible" else Point(x + FAR * ray, y))
        return None if far is None else far.y if kind == "infeasible" else far.x


def presolve(problem: Problem, budget: Budget) -> Reduction | Verdict | None:
    """None if there is nothing to gain."""
    if problem.quadratic is not None or not _is_promising(problem) or (solver := highs.load(problem)) is None:
        return None
    solver.setOptionValue("presolve_rule_off", RULES_OFF)
    with budget.at_most(SHARE_OF_TIME * budget.seconds_left):
        highs.call(solver, solver.presolve, budget)
    status = solver.getModelPresolveStatus()
    if status == _STATUS.kInfeasible:
        return "infeasible"
    if status == _STATUS.kUnboundedOrInfeasible:
        return "infeasible_or_unbounded"
    return Reduction(solver) if status in (_STATUS.kReduced, _STATUS.kReducedToEmpty) else None


def _is_promising(problem: Problem) -> bool:
    matrix, rows, columns = problem.matrix, problem.rows, problem.columns
    if matrix.nnz < LARGE_MODEL:
        return True
    row_lengths = np.bincount(matrix.indices, minlength=matrix.shape[0])
    free_rows = np.isinf(rows.lower) & np.isinf(rows.upper)
    easy_rows = (row_lengths <= np.where(rows.lower == rows.upper, 2, 1)) | free_rows
    easy_columns = (np.diff(matrix.indptr) <= 1) | (columns.lower == columns.upper)
    return bool(easy_rows.sum() + easy_columns.sum() >= PROMISING_SHARE * sum(matrix.shape))
