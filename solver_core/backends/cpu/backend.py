"""EPR with the linearized step on the CPU, iterating only on what moves."""

import numpy as np

from solver_core.backends.base import Sums
from solver_core.backends.cpu import checks, resting
from solver_core.backends.cpu.host import HostBackend
from solver_core.backends.cpu.threads import iterate_on_threads
from solver_core.backends.cpu.working_set import ROW_WORK, WorkingSet
from solver_core.model.scaled import ScaledProblem
from solver_core.numerics.arrays import Mask, Vector

# What a check and a new working set cost, in the units of `WorkingSet.work`.
CHECK_WORK_PER_NONZERO = 8
CHECK_WORK_PER_ROW = 30
CHECK_WORK_FIXED = 100_000
# While nothing has to wake, a working set is kept until this share of it could rest.
IDLE_SHARE = 0.1


class CpuBackend(HostBackend):
    def __init__(self, problem: ScaledProblem, threads: int | None = None) -> None:
        super().__init__(problem, threads)
        columns, rows = len(self.cost), len(self.activities)
        self._totals = np.zeros(columns), np.zeros(rows)
        self._limits = problem.columns, problem.rows.multiplier_cone()
        self._anchor_prices, self._anchor_activities = np.zeros(columns), np.zeros(rows)
        self._column_watch, self._row_watch = resting.Watch(columns), resting.Watch(rows)
        self._working_set: WorkingSet | None = None
        self._unstored = 0  # iterations whose outcome is still in the working set
        self._checked = False
        self._check_work = (
            CHECK_WORK_PER_NONZERO * len(problem.by_row.values)
            + CHECK_WORK_PER_ROW * (columns + rows)
            + CHECK_WORK_FIXED
        )

    def iterate(self, count: int) -> None:
        if self._working_set is None:
            awake = self._column_watch.awake, self._row_watch.awake
            self._working_set = WorkingSet(self.problem, self.columns, self.rows, *awake)
        elif self.epoch_length == 0:
            self._working_set.load()
        self.team.iterate(self._working_set, count)
        self._unstored += count
        self.epoch_length += count
        self._checked = False

    def measure(self) -> Sums:
        self.store()
        for side, total, limits in zip((self.columns, self.rows), self._totals, self._limits, strict=True):
            checks.average(
                side.anchor, side.current, total, self.epoch_length, *limits, side.candidate, side.drift
            )
        sums = self.check_candidate(self.cost)
        if self.epoch_length > 1:
            self._column_watch.observe(self._anchor_prices, self.drift_prices, self.epoch_length)
            self._row_watch.observe(self._anchor_activities, self.drift_activities, self.epoch_length)
        self._checked = True
        return sums

    def restart(self, x: Vector, y: Vector) -> None:
        self.store()
        super().restart(x, y)
        for total in self._totals:
            total.fill(0.0)
        if not (self._checked and x is self.columns.candidate and y is self.rows.candidate):
            self.prices[:], self.activities[:] = self.multiply_transposed(y), self.multiply(x)
            self._choose(np.ones(len(x), np.bool_), np.ones(len(y), np.bool_))
        elif not self._column_watch.awake.all():
            self._working_set = None  # It holds the resting columns' values, which have changed.
        np.copyto(self._anchor_prices, self.prices)
        np.copyto(self._anchor_activities, self.activities)
        self._column_watch.jump_to(self.prices)
        self._row_watch.jump_to(self.activities)

    def narrow(self) -> None:
        columns = self._column_watch.moving_columns(self.columns, self.cost, self.prices)
        rows = self._row_watch.moving_rows(self.rows, self.activities)
        self._choose(columns, rows)
        resting.settle_columns(self.columns, self._column_watch.awake)
        resting.settle_rows(self.rows, self._row_watch.awake)

    def share_iterated(self) -> float:
        whole = 1 + 2 * len(self.problem.by_row.values) + ROW_WORK * (len(self.cost) + len(self.activities))
        return 1.0 if self._working_set is None else self._working_set.work / whole

    def check_cost(self) -> float:
        return 1.0 if self._working_set is None else self._check_work / (1 + self._working_set.work)

    @staticmethod
    def load_kernels(problem: ScaledProblem) -> None:
        """The threaded kernel too, which only a large problem would reach."""
        backend = CpuBackend(problem)
        everything = backend._column_watch.awake, backend._row_watch.awake
        iterate_on_threads(WorkingSet(problem, backend.columns, backend.rows, *everything), 1, 2)

    def store(self) -> None:
        """Give back the working set's outcome.

        Once a block: the clock cuts blocks into calls, and must not change the rounding.
        """
        if self._unstored and self._working_set is not None:
            self._working_set.store(self._totals, self._unstored)
        self._unstored = 0

    def _choose(self, columns: Mask, rows: Mask) -> None:
        """Have the next iterations cover at least these."""
        pairs = (columns, self._column_watch.awake), (rows, self._row_watch.awake)
        if all(_serves(awake, wanted) for wanted, awake in pairs):
            return
        self._column_watch.awake, self._row_watch.awake = columns, rows
        self._working_set = None


def _serves(awake: Mask, wanted: Mask) -> bool:
    few_idle = np.count_nonzero(wanted) >= (1 - IDLE_SHARE) * np.count_nonzero(awake)
    return bool(few_idle and not (wanted > awake).any())
