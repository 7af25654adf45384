"""From a problem to a workspace, and from what is left of it to a problem."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from solver_core.model.problem import Box, Problem
from solver_core.numerics.arrays import Indices, Vector
from solver_core.numerics.jit import in_place_kernel
from solver_core.presolve.reductions.parallel import LONGEST_SEARCH
from solver_core.presolve.workspace import (
    LINE,
    NODE,
    NONE,
    ROUNDING,
    SLOT,
    STATE,
    STEP,
    TERM,
    Records,
    Workspace,
    span,
)

# Room beyond the first need, per nonzero. Pages that are never written take no memory.
SPARE_NODES, SPARE_TERMS = 3, 3
SPARE = 10_000
# No reduction takes more steps than this for each line that it removes.
STEPS_PER_LINE = 2
SLOTS_PER_LINE = 1.5
LARGEST_NODE = 2**31 - 1


def load(problem: Problem, rules: int) -> Workspace | None:
    """With every line in the queue, rows first. None if the nodes cannot be numbered in 32 bits."""
    rows, nonzeros, count = len(problem.rows.lower), problem.matrix.nnz, sum(problem.matrix.shape)
    if max(2 * nonzeros, count) >= LARGEST_NODE:
        return None
    work = Workspace(
        lines=np.zeros(count, LINE),
        nodes=np.empty(min((2 + SPARE_NODES) * nonzeros + SPARE, LARGEST_NODE), NODE),
        queue=np.empty(count, np.int32),
        steps=np.empty(STEPS_PER_LINE * count, STEP),
        terms=np.empty((1 + SPARE_TERMS) * nonzeros + SPARE, TERM),
        ray=np.zeros(count),
        scratch=np.zeros(count),
        slots=np.zeros(int(SLOTS_PER_LINE * count) + 2 * LONGEST_SEARCH, SLOT),
        state=np.zeros(1, STATE),
    )
    state = work.state[0]
    state["rows"], state["nodes"], state["waiting"] = rows, 2 * nonzeros, count
    state["room"], state["rules"], state["constant"] = nonzeros, rules, problem.constant
    lower, upper = map(np.concatenate, zip(problem.rows, problem.columns, strict=True))
    matrix = problem.matrix
    arrays = (
        matrix.indptr.astype(np.int32, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
    )
    _fill(work.lines, work.nodes, work.queue, *map(_read_only, (*arrays, lower, upper, problem.cost)))
    if problem.quadratic is not None:
        work.lines["quadratic"][rows:] = np.diff(problem.quadratic.indptr) > 0
    return work


def remainder(work: Workspace, kept: Indices, rows: int) -> Problem:
    """Without any Q. `kept` has the lines that are left, of which `rows` are rows."""
    lower, upper, cost = np.empty((3, len(kept)))
    starts = np.zeros(len(kept) - rows + 1, np.int32)
    nonzeros = int(work.lines["length"][: work.state["rows"][0]].sum())
    indices, values = np.empty(nonzeros, np.int32), np.empty(nonzeros)
    _copy_out(work.lines, work.nodes, kept, lower, upper, cost, starts, indices, values)
    matrix = sp.csc_array((values, indices, starts), shape=(rows, len(kept) - rows))
    columns, constant = Box(lower[rows:], upper[rows:]), float(work.state["constant"][0])
    return Problem(matrix, cost[rows:], constant, columns, Box(lower[:rows], upper[:rows]))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """So that one compiled kernel serves, with no copy."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


@in_place_kernel
def _fill(
    lines: Records, nodes: Records, queue: Indices, starts: Indices, indices: Indices, values: Vector,
    lower: Vector, upper: Vector, cost: Vector,
) -> None:  # fmt: skip
    rows, filled, waiting = len(lines) - len(cost), 0, 0
    for i in indices:
        lines[i].capacity += 1
    for index in range(len(lines)):
        line = lines[index]
        line.lower, line.upper, line.first, line.queued = lower[index], upper[index], filled, True
        line.lower_size = abs(line.lower) if line.lower > -np.inf else 0.0
        line.upper_size = abs(line.upper) if line.upper < np.inf else 0.0
        line.floor = line.cap = NONE
        if index >= rows:
            j = index - rows
            line.cost, line.cost_size = cost[j], abs(cost[j])
            line.length = line.capacity = starts[j + 1] - starts[j]
            for k in range(starts[j], starts[j + 1]):
                row, own = lines[indices[k]], filled + k - starts[j]
                twin, row.length = row.first + row.length, row.length + 1
                nodes[own].value, nodes[own].across, nodes[own].twin = values[k], indices[k], twin
                nodes[twin].value, nodes[twin].across, nodes[twin].twin = values[k], index, own
        filled += line.capacity
    # Bounds and fixed columns come first, or the rows that they change would all be looked at twice.
    for first in (True, False):
        for index in range(len(lines)):
            if first == (lines[index].capacity <= 1 if index < rows else lower[index] == upper[index]):
                queue[waiting], waiting = index, waiting + 1


@in_place_kernel
def _copy_out(
    lines: Records, nodes: Records, kept: Indices, lower: Vector, upper: Vector, cost: Vector,
    starts: Indices, indices: Indices, values: Vector,
) -> None:  # fmt: skip
    """Row by row, so that each column comes out sorted. A column's `first` says where its next entry goes."""
    rows = len(kept) + 1 - len(starts)
    for place in range(len(kept)):
        line = lines[kept[place]]
        # A bound that has cancelled to rounding is zero.
        upper[place] = 0.0 if abs(line.upper) <= ROUNDING * line.upper_size else line.upper
        lower[place] = 0.0 if abs(line.lower) <= ROUNDING * line.lower_size else line.lower
        lower[place] = upper[place] if line.lower == line.upper else min(lower[place], upper[place])
        cost[place] = line.cost
        if place >= rows:
            line.first = starts[place - rows]
            starts[place - rows + 1] = line.first + line.length
    for place in range(rows):
        for node in span(lines[kept[place]]):
            column = lines[nodes[node].across]
            indices[column.first], values[column.first] = place, nodes[node].value
            column.first += 1
