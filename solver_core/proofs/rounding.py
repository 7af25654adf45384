"""The last digits of feasibility.

When a solution has entries near 1e8 and the right-hand side is small, the rounding in `A @ x` is as large as
the tolerance, and no amount of iterating in scaled terms removes it. A few gradient steps on the residual,
computed just as the test computes it, do: the large entries go to their best floats, and the small ones
absorb the rest.
"""

import numpy as np

from solver_core.model.problem import Point, Problem, norm
from solver_core.numerics.arrays import Vector
from solver_core.proofs.optimality import ROUNDING, Assessment, OptimalityTest

ROUNDS = 3
# Of each round: shared out by size, and then equally among the nonzero entries.
STEPS = 40, 200


def mended(test: OptimalityTest, assessment: Assessment, tolerance: float) -> Assessment:
    """If only rounding in the rows keeps the point from passing, one within rounding of it that may."""
    problem, errors = test.problem, assessment.errors
    if errors.primal <= tolerance or not max(errors.dual, errors.gap) <= tolerance:
        return assessment
    x, y = assessment.point
    if norm(assessment.primal_residual) > ROUNDING * norm(problem.magnitudes() @ np.abs(x)):
        return assessment
    other = test.assess(Point(_descended(problem, x, tolerance * test.norms.bounds), y))
    return other if other.error < assessment.error else assessment


def _descended(problem: Problem, x: Vector, allowed: float) -> Vector:
    """Projected gradient steps, with Nesterov's momentum."""
    matrix, transposed, magnitudes = problem.matrix, problem.matrix.T, problem.magnitudes()
    step_sizes = []
    for shares in (np.abs(x), np.sign(np.abs(x))):
        loads = magnitudes.T @ (magnitudes @ shares)
        step_sizes.append(shares / np.where(loads > 0, loads, 1.0))
    random, best = np.random.default_rng(np.abs(x).sum().view(np.uint64)), (np.inf, x)
    for _ in range(ROUNDS):
        for steps, count in zip(step_sizes, STEPS, strict=True):
            last = x
            for k in range(count):
                activities = matrix @ x
                wanted = problem.rows.project(activities) - activities
                best = min(best, (norm(wanted), x), key=lambda pair: pair[0])
                if best[0] <= allowed:
                    return x
                stepped = problem.columns.project(x + steps * (transposed @ wanted))
                x, last = problem.columns.project(stepped + k / (k + 3) * (stepped - last)), stepped
        # Among large entries alone the rounding is a matter of luck, so draw again.
        inside = (problem.columns.lower < x) & (x < problem.columns.upper)
        x = problem.columns.project(x * (1 + inside * ROUNDING * random.uniform(-1, 1)))
    return best[1]
