"""Talking to HiGHS, which presolves and crosses over for us. It is never asked to solve."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import highspy
import numpy as np
import scipy.sparse as sp

from solver_core.model.problem import Box, Problem
from solver_core.numerics.budget import Budget

Answer = TypeVar("Answer")

POLL_SECONDS = 0.02
# HiGHS drops or refuses entries beyond these sizes.
SMALLEST_ENTRY = 1e-12
LARGEST_COST = 1e20


def load(problem: Problem) -> Any | None:
    """A quiet `Highs` that holds exactly this linear problem, or None if it cannot."""
    highs = highspy.Highs()
    for name, value in (("output_flag", False), ("threads", 1), ("small_matrix_value", SMALLEST_ENTRY)):
        highs.setOptionValue(name, value)
    if np.abs(problem.cost).max(initial=0) >= LARGEST_COST:
        return None
    matrix = problem.matrix
    rows, columns = matrix.shape
    status = highs.passModel(
        columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize),
        problem.constant, problem.cost, *problem.columns, *problem.rows,
        matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, np.int32),
    )  # fmt: skip
    return highs if status != highspy.HighsStatus.kError and highs.getNumNz() == matrix.nnz else None


def problem_of(lp: Any) -> Problem:
    entries, count = lp.a_matrix_, lp.num_col_
    starts = np.array(entries.start_[: count + 1] if count else [0], np.int32)
    indices = np.array(entries.index_, np.int32)[: starts[-1]]
    values = np.array(entries.value_, np.float64)[: starts[-1]]
    matrix = sp.csc_array((values, indices, starts), shape=(lp.num_row_, count))
    # Left unsorted, it would be sorted by SciPy later, under the kernels that share its indices.
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    columns = Box(np.array(lp.col_lower_), np.array(lp.col_upper_))
    rows = Box(np.array(lp.row_lower_), np.array(lp.row_upper_))
    return Problem(matrix, np.array(lp.col_cost_), lp.offset_, columns, rows)


def call(highs: Any, work: Callable[[], Answer], budget: Budget | None = None) -> Answer:
    """Run `work` on a thread of its own, and have HiGHS give up once the budget says stop.

    The thread also keeps HiGHS's scheduler, which is per thread, apart from one the caller may be using.
    """
    highs.setOptionValue("time_limit", np.inf)
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        try:
            while not wait([future], POLL_SECONDS).done:
                if budget is not None and budget.interruption():
                    break
        finally:
            if not future.done():
                highs.setOptionValue("time_limit", 0.0)
        return future.result()
