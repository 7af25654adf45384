"""The rows and columns that are iterated on, as a compact problem of their own."""

import numpy as np
from numpy.typing import NDArray

from solver_core.backends.base import Side
from solver_core.backends.cpu.iteration import Half
from solver_core.backends.cpu.packing import (
    ABSENT,
    LANES,
    Order,
    Packed,
    Positions,
    count_kept,
    pack,
    sort_by_length,
)
from solver_core.model.scaled import ScaledProblem
from solver_core.numerics.arrays import Mask, Vector
from solver_core.numerics.jit import kernel

# A row's update costs about as much as this many nonzeros.
ROW_WORK = 2


class WorkingSet:
    """The rest stands still: its columns shift the rows' bounds, and its rows have no multiplier."""

    def __init__(
        self, problem: ScaledProblem, columns: Side, rows: Side, awake_columns: Mask, awake_rows: Mask
    ) -> None:
        self._sides = columns, rows
        self._orders = column_order, row_order = (
            sort_by_length(count_kept(problem.by_column, awake_columns, awake_rows)),
            sort_by_length(count_kept(problem.by_row, awake_rows, awake_columns)),
        )
        prices, activities = np.zeros(len(column_order.members)), np.zeros(len(row_order.members))
        by_column = pack(problem.by_column, column_order, row_order.positions, rows.current, prices)
        by_row = pack(problem.by_row, row_order, column_order.positions, columns.current, activities)
        self.columns = _half(by_column, columns, column_order, 0.0)
        _gather(problem.cost, column_order.members, 0.0, self.columns.cost)
        self.columns.cost[:] -= prices
        self.rows = _half(by_row, rows, row_order, activities)._replace(cost=np.empty(0))
        self.work = sum(len(half.values) + ROW_WORK * len(half.current) for half in self._halves)
        self.load()

    @property
    def _halves(self) -> tuple[Half, Half]:
        return self.columns, self.rows

    def load(self) -> None:
        """Take the point and the steps from the whole problem, after a restart has changed them."""
        for half, side, order in zip(self._halves, self._sides, self._orders, strict=True):
            _gather(side.current, order.members, 0.0, half.current)
            _gather(side.steps, order.members, 1.0, half.steps)

    def store(self, totals: tuple[Vector, Vector], count: int) -> None:
        """Give back the outcome of `count` iterations. `totals` are sums of (w_bar - anchor)."""
        for half, side, order, total in zip(self._halves, self._sides, self._orders, totals, strict=True):
            _scatter(half.current, half.total, order.positions, count, side.anchor, side.current, total)

    def cuts(self, parts: int) -> list[NDArray[np.int64]]:
        """For each half, the slices at which to cut it into parts of equal work."""
        cuts = []
        for half in self._halves:
            starts, short_slices = half.starts, half.short_slices
            work = (
                starts
                + ROW_WORK * np.minimum(np.arange(len(starts)), short_slices)
                + np.arange(len(starts)) / LANES
            )
            cuts.append(np.searchsorted(work, np.linspace(0, work[-1], parts + 1)).astype(np.int64))
        return cuts


def _half(matrix: Packed, side: Side, order: Order, shift: Vector | float) -> Half:
    """The vectors share one block, so that they get huge pages sooner."""
    current, total, steps, lower, upper, cost = np.zeros((6, len(order.members)))
    for bound, packed in zip(side.bounds, (lower, upper), strict=True):
        _gather(bound, order.members, 0.0, packed)
        packed -= shift
    return Half(*matrix, current, total, steps, lower, upper, cost)


@kernel
def _gather(values: Vector, members: Positions, padding: float, gathered: Vector) -> None:
    for position in range(len(members)):
        gathered[position] = padding if members[position] == ABSENT else values[members[position]]


@kernel
def _scatter(
    packed: Vector,
    packed_total: Vector,
    positions: Positions,
    count: int,
    anchor: Vector,
    current: Vector,
    total: Vector,
) -> None:
    for i in range(len(positions)):
        position = positions[i]
        if position == ABSENT:
            total[i] += count * (current[i] - anchor[i])
        else:
            total[i] += packed_total[position] - count * anchor[i]
            current[i], packed_total[position] = packed[position], 0.0
