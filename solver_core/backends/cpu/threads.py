"""Threads, used only while they pay. They never change a result, only its time."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numba
import numpy as np

from solver_core.backends.cpu import iteration
from solver_core.backends.cpu.packing import LANES
from solver_core.backends.cpu.working_set import WorkingSet
from solver_core.numerics.csr import Csr

# Below this much work (about one unit a nonzero) a thread costs more to wake than it saves.
ITERATION_WORK_PER_THREAD = 40_000
PRODUCT_WORK_PER_THREAD = 300_000
# On a busy machine threads wait for each other and lose, so the slower way is tried again now and then.
TRIAL_SHARE = 0.02
TRIAL_ITERATIONS = 4

# Numba's fallback threading layer aborts the process if two solves enter it at once.
_NUMBA_THREADS = threading.Lock()


@cache
def _first_to_use_threads() -> int:
    """The id of that process. GNU OpenMP aborts a forked child that uses threads after its parent has."""
    return os.getpid()


def available_threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


class Team:
    def __init__(self, threads: int | None) -> None:
        self._threads = min(threads or available_threads(), available_threads())
        self._pool: ThreadPoolExecutor | None = None
        self._pace = {True: 0.0, False: 0.0}  # seconds per unit of work, with and without threads
        self._trial_credit = np.inf

    def iterate(self, working_set: WorkingSet, count: int) -> None:
        threads = min(self._threads, working_set.work // ITERATION_WORK_PER_THREAD)
        if threads < 2 or not _NUMBA_THREADS.acquire(blocking=False):
            iteration.iterate(working_set.columns, working_set.rows, count)
            return
        try:
            slower = self._pace[True] > self._pace[False]
            if count > 2 * TRIAL_ITERATIONS and self._trial_credit > 0:
                spent = self._timed(working_set, TRIAL_ITERATIONS, threads if slower else 1)
                self._trial_credit = min(self._trial_credit, 0.0) - spent
                count -= TRIAL_ITERATIONS
            threaded = self._pace[True] <= self._pace[False]
            self._trial_credit += TRIAL_SHARE * self._timed(working_set, count, threads if threaded else 1)
        finally:
            _NUMBA_THREADS.release()

    def over_rows(self, matrix: Csr, work: Callable[[int, int], None]) -> None:
        """Call `work(first, last)` on runs of rows with equal nonzeros."""
        threads = min(self._threads, len(matrix.values) // PRODUCT_WORK_PER_THREAD)
        if threads < 2:
            work(0, matrix.rows)
            return
        self._pool = self._pool or ThreadPoolExecutor(self._threads)
        shares = np.linspace(0, len(matrix.values), threads, endpoint=False).astype(np.uint32)
        cuts = [*np.searchsorted(matrix.starts, shares).tolist(), matrix.rows]
        for future in [self._pool.submit(work, first, last) for first, last in pairwise(cuts)]:
            future.result()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def _timed(self, working_set: WorkingSet, count: int, threads: int) -> float:
        halves = working_set.columns, working_set.rows
        began = time.perf_counter()
        if threads == 1:
            iteration.iterate(*halves, count)
        else:
            iterate_on_threads(working_set, count, threads)
        seconds = time.perf_counter() - began
        self._pace[threads > 1] = seconds / (count * working_set.work)
        return seconds


def iterate_on_threads(working_set: WorkingSet, count: int, threads: int) -> None:
    if _first_to_use_threads() != os.getpid():
        iteration.iterate(working_set.columns, working_set.rows, count)
        return
    column_cuts, row_cuts = working_set.cuts(threads)
    products = np.empty((threads, iteration.TILE * LANES))
    callers = numba.get_num_threads()
    numba.set_num_threads(min(threads, available_threads()))
    try:
        iteration.iterate_on_threads(
            working_set.columns, working_set.rows, count, column_cuts, row_cuts, products
        )
    finally:
        numba.set_num_threads(callers)
