"""When to make the full test of optimality, which runs on the host and costs many iterations."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from solver_core.backends.base import Backend
from solver_core.engine.best import Best
from solver_core.engine.check import Check
from solver_core.model.problem import Point, norm
from solver_core.proofs.optimality import ENTRY_SLACK, Norms

# After a refusal the next test waits until the run is this much longer, or the error this much smaller.
RETEST_GROWTH = 1.03
RETEST_ERROR = 0.5
# Rounding alone can hold the primal residual above the tolerance, and the full test can mend that. So once
# the error has stopped falling, a point whose only fault is a primal residual this near is tested too.
NEAR = 1000.0
STOPPED_FALLING = 1.2


@dataclass(frozen=True, eq=False)
class Goal:
    tolerance: float
    norms: Norms
    # Given a point and its error in the engine's eyes, the answer if it passes the full test.
    accept: Callable[[Point, float], Point | None]


class Termination:
    def __init__(self, goal: Goal, backend: Backend) -> None:
        self._goal, self._backend = goal, backend
        self._refused_at, self._refused_error = 0, math.inf

    def answer(self, check: Check, best: Best) -> Point | None:
        error, backend = check.errors.worst, self._backend
        slack = NEAR if check.iteration > STOPPED_FALLING * best.iteration else 1.0
        due = check.iteration > RETEST_GROWTH * self._refused_at or error < RETEST_ERROR * self._refused_error
        errors = check.errors._replace(primal=check.errors.primal / slack)
        if errors.worst > self._goal.tolerance or not due:
            return None
        self._refused_at, self._refused_error = check.iteration, error
        if self._scaled_residual(check) > ENTRY_SLACK * self._goal.tolerance:
            return None
        return self._goal.accept(backend.host_point(backend.columns.candidate, backend.rows.candidate), error)

    def _scaled_residual(self, check: Check) -> float:
        """Unscaled, a row or column of tiny entries would pass the test whatever its value."""
        backend, xp = self._backend, self._backend.xp
        primal = float(check.sums.scaled_primal_residual**0.5)
        if backend.problem.quadratic is not None:
            return primal
        prices = backend.cost - backend.multiply_transposed(backend.rows.candidate)
        return max(primal, norm(prices - backend.columns.bounds.multiplier_cone(xp).project(prices, xp)))
