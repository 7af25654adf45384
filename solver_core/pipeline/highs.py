"""Talking to HiGHS, which crosses over for us. It is never asked to solve."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import highspy
import numpy as np

from solver_core.model.problem import Problem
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
