"""The one solve loop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from solver_core.backends.base import Backend
from solver_core.engine.best import Best
from solver_core.engine.check import Check
from solver_core.engine.outcome import JUDGED, Outcome
from solver_core.engine.penalties.base import Penalty
from solver_core.engine.rays import RayWatch
from solver_core.engine.restart import SHORTEST_BLOCK, Epoch, block_length
from solver_core.engine.safeguard import Safeguard
from solver_core.engine.termination import Goal, Termination
from solver_core.model.problem import Point, Problem
from solver_core.numerics.budget import Budget

# A block of iterations is cut into parts of about this long, so that a limit or a cancel is seen soon.
SECONDS_PER_PART = 0.25

Observer = Callable[[Check, Callable[[], Point]], None]


@dataclass(frozen=True, eq=False)
class Task:
    """A problem to solve, and all that surrounds the solving."""

    problem: Problem
    goal: Goal
    budget: Budget
    observe: Observer


class Engine:
    """Iterates on one problem, from one start."""

    def __init__(self, task: Task, backend: Backend, penalty: Penalty, start: Point | None) -> None:
        self._task, self._backend, self._penalty, self._budget = task, backend, penalty, task.budget
        self.iterations = 0
        self.work = 0.0  # in iterations on the whole problem
        self._part, self._size = 2, task.problem.matrix.nnz + sum(task.problem.matrix.shape)
        self._epoch, self._safeguard = Epoch(), Safeguard()
        self._termination = Termination(task.goal, backend)
        self._rays = RayWatch(task.problem, backend, task.budget)
        first = backend.problem.scale(task.problem.project(start or task.problem.origin()))
        backend.restart(*map(backend.upload, first))
        self.best = Best(backend)
        self._check = self._measure()
        self._penalty.begin(warm=start is not None)

    def run(self, iterations: float = math.inf) -> Outcome | None:
        """None after that many more iterations, or at a stall. It may then be called again to carry on."""
        pause = self.iterations + iterations
        while True:
            check = self._check
            if self._termination.has_verdict(check, self.best):
                return JUDGED
            if proof := self._rays.look(check):
                return Outcome(proof[0], ray=proof[1])
            if stop := self._budget.stop():
                return Outcome(stop)
            if check.overflowed and not (self._penalty.safeguarded and self._safeguard.survives_overflow()):
                return Outcome("numerical_error")
            if self._safeguard.stalled(check.iteration, self.best.error) or self.iterations >= pause:
                return None
            if check.overflowed or self._epoch_ends(check):
                self._restart(check)
            self._iterate_block()
            self._check = self._measure()

    def points(self) -> list[Point]:
        """The best by the engine's own errors, and the latest, which the full test may prefer."""
        backend, is_best = self._backend, self.best.iteration == self.iterations
        latest = [] if is_best else [backend.host_point(backend.columns.candidate, backend.rows.candidate)]
        return [self.best.point(), *latest]

    def _measure(self) -> Check:
        task, backend = self._task, self._backend
        check = Check.of(
            self.iterations, backend.measure(), backend.problem, task.problem.constant, task.goal.norms
        )
        if self.best.consider(check):
            self._penalty.remember()
        task.observe(check, self.best.point)
        return check

    def _epoch_ends(self, check: Check) -> bool:
        length = self._backend.epoch_length
        if self._penalty.epoch_length is not None:
            return length >= self._penalty.epoch_length
        return length > 0 and self._epoch.ends(self._penalty.merit(check.sums), length, check.iteration)

    def _restart(self, check: Check) -> None:
        if self._penalty.safeguarded and self._safeguard.must_retreat(check.error, self.best.error):
            self._penalty.recall()
            self._backend.restart(self.best.x, self.best.y)
        else:
            self._penalty.damp(self._safeguard.stalls)
            self._penalty.update(check)
            self._backend.restart(self._backend.columns.candidate, self._backend.rows.candidate)
        self._epoch = Epoch()
        self._budget.restarts += 1

    def _iterate_block(self) -> None:
        backend, budget = self._backend, self._budget
        if self._penalty.narrows and self.iterations > 0 and backend.epoch_length != 1:
            backend.narrow()
        if (whole := self._penalty.epoch_length) is not None:
            left = budget.allowed(min(whole - backend.epoch_length, SHORTEST_BLOCK))
        else:
            left = budget.allowed(block_length(backend.epoch_length, self.iterations, backend.check_cost()))
        while left > 0:
            count, began = min(left, self._part), time.perf_counter()
            backend.iterate(count)
            pace = (time.perf_counter() - began) / count
            if count > 1:
                self._part = max(2, int(SECONDS_PER_PART / max(pace, 1e-9)))
            self.iterations += count
            self.work += count * backend.share_iterated()
            budget.iterations += count
            budget.work += count * backend.share_iterated() * self._size
            left = 0 if budget.interruption() else left - count
