"""The one solve loop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from solver_core.arrays import Vector
from solver_core.backends.base import Backend
from solver_core.budget import Budget
from solver_core.engine.best import Best
from solver_core.engine.check import Check
from solver_core.engine.rays import RayWatch
from solver_core.engine.restart import SHORTEST_BLOCK, Epoch, block_length
from solver_core.engine.variant import Variant
from solver_core.optimality import Norms, assess
from solver_core.problem import Point, Problem
from solver_core.result import Status

# A block of iterations is cut into parts of about this long, so that a limit or a cancel is seen soon.
SECONDS_PER_PART = 0.25
# After the full test has refused a point, it waits until the run is this much longer or the error this small.
RETEST_GROWTH = 1.05
RETEST_ERROR = 0.5

Observer = Callable[[Check, Callable[[], Point]], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Here `unbounded` says only that `ray` is a descent ray; the problem may have no feasible point."""

    status: Status
    point: Point | None = None
    ray: Vector | None = None


class Engine:
    """Iterates on one problem. `run` may be called again, with a smaller tolerance, to carry on."""

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        variant: Variant,
        budget: Budget,
        norms: Norms,
        start: Point | None,
        observe: Observer,
    ) -> None:
        self._problem, self._backend, self._variant = problem, backend, variant
        self._budget, self._norms, self._observe = budget, norms, observe
        self._iterations = 0
        self._part = 2
        self._refused = (0, math.inf)
        self._epoch = Epoch()
        backend.restart(
            *map(backend.upload, backend.problem.scale(problem.project(start or problem.origin())))
        )
        self._best = Best(backend)
        self._rays = RayWatch(problem, backend, budget)
        self._check = self._measure()
        self._penalty = variant.penalty_rule(backend)
        self._penalty.begin(warm=start is not None)

    def run(self, tolerance: float) -> Outcome:
        while True:
            check = self._check
            if point := self._optimal_point(check, tolerance):
                return Outcome("optimal", point)
            if proof := self._rays.look(check, tolerance):
                return Outcome(proof[0], ray=proof[1])
            if stop := self._budget.stop():
                return Outcome(stop, self._best.point())
            if not math.isfinite(check.errors.worst):
                return Outcome("numerical_error", self._best.point())
            if self._epoch_ends(check):
                self._restart(check)
            self._iterate_block()
            self._check = self._measure()

    def _measure(self) -> Check:
        backend = self._backend
        check = Check.of(
            self._iterations, backend.measure(), backend.problem, self._problem.constant, self._norms
        )
        self._best.consider(check)
        self._observe(check, self._best.point)
        return check

    def _optimal_point(self, check: Check, tolerance: float) -> Point | None:
        """The check's sums say when the full test, on the host, is worth making."""
        error, (refused_at, refused_error) = check.errors.worst, self._refused
        if error > tolerance or (
            check.iteration < RETEST_GROWTH * refused_at and error >= RETEST_ERROR * refused_error
        ):
            return None
        point = self._backend.host_point(self._backend.columns.candidate, self._backend.rows.candidate)
        assessment = assess(self._problem, point, self._norms)
        if assessment.error <= tolerance:
            return assessment.point
        self._refused = check.iteration, error
        return None

    def _epoch_ends(self, check: Check) -> bool:
        length = self._backend.epoch_length
        if self._penalty.epoch_length is not None:
            return length >= self._penalty.epoch_length
        return length > 0 and self._epoch.ends(self._penalty.merit(check.sums), length, check.iteration)

    def _restart(self, check: Check) -> None:
        self._penalty.update(check)
        self._backend.restart(self._backend.columns.candidate, self._backend.rows.candidate)
        self._epoch = Epoch()
        self._budget.restarts += 1

    def _iterate_block(self) -> None:
        backend, budget = self._backend, self._budget
        if self._variant.narrows and self._iterations > 0 and backend.epoch_length != 1:
            backend.narrow()
        if (whole := self._penalty.epoch_length) is not None:
            left = budget.allowed(min(whole - backend.epoch_length, SHORTEST_BLOCK))
        else:
            left = budget.allowed(block_length(backend.epoch_length, self._iterations, backend.check_cost()))
        while left > 0:
            count, began = min(left, self._part), time.perf_counter()
            backend.iterate(count)
            pace = (time.perf_counter() - began) / count
            if count > 1:
                self._part = max(2, int(SECONDS_PER_PART / max(pace, 1e-9)))
            self._iterations += count
            budget.iterations += count
            left = 0 if budget.interruption() else left - count
