"""A compact copy of part of a matrix, laid out for the iteration kernel.

Rows are sorted by length, so that the processor predicts every loop's end, and are stored four entries to a
step, so that it has four independent sums to work on. Four short rows share a slice, one lane each. A long
row is a slice by itself, spread over the lanes. Padding is a zero times entry 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_core.numerics.arrays import Vector
from solver_core.numerics.csr import Csr
from solver_core.numerics.jit import kernel

LANES = 4
LONG_ROW = 32
ABSENT = -1

Positions = NDArray[np.int32]


class Packed(NamedTuple):
    """Slice s has the steps `starts[s] : starts[s + 1]`. The first `short_slices` hold four rows each."""

    starts: NDArray[np.uint32]
    indices: NDArray[np.uint32]
    values: Vector
    short_slices: int


class Order(NamedTuple):
    """Which rows are packed, and where."""

    members: Positions  # the row at each position; ABSENT where the last short slice is padded
    positions: Positions  # the position of each row, or ABSENT
    starts: NDArray[np.uint32]
    short_slices: int


@kernel
def count_kept(matrix: Csr, kept: NDArray[np.bool_], kept_across: NDArray[np.bool_]) -> Positions:
    """The number of entries that each kept row has in kept columns; ABSENT for the other rows."""
    starts, indices, _ = matrix
    lengths = np.empty(len(kept), np.int32)
    for i in range(len(kept)):
        length = ABSENT
        if kept[i]:
            length = 0
            for k in range(starts[i], starts[i + 1]):
                length += kept_across[indices[k]]
        lengths[i] = length
    return lengths


@kernel
def sort_by_length(lengths: Positions) -> Order:
    """A stable counting sort, so that neighbouring rows stay near each other."""
    next_position = np.zeros(LONG_ROW + 1, np.int64)
    for length in lengths:
        if length != ABSENT:
            next_position[min(length, LONG_ROW)] += 1
    long_rows, short_rows = next_position[LONG_ROW], 0
    for length in range(LONG_ROW):
        short_rows, next_position[length] = short_rows + next_position[length], short_rows
    short_slices = (short_rows + LANES - 1) // LANES
    next_position[LONG_ROW] = first_long = short_slices * LANES

    members = np.empty(first_long + long_rows, np.int32)
    for position in range(short_rows, first_long):
        members[position] = ABSENT
    positions = np.empty(len(lengths), np.int32)
    starts = np.zeros(short_slices + long_rows + 1, np.uint32)
    for i in range(len(lengths)):
        length = lengths[i]
        positions[i] = ABSENT
        if length == ABSENT:
            continue
        position = next_position[min(length, LONG_ROW)]
        next_position[min(length, LONG_ROW)] += 1
        members[position], positions[i] = i, position
        if position < first_long:
            starts[position // LANES + 1] = max(length, starts[position // LANES + 1])
        else:
            starts[short_slices + position - first_long + 1] = (length + LANES - 1) // LANES
    for s in range(1, len(starts)):
        starts[s] += starts[s - 1]
    return Order(members, positions, starts, short_slices)


def pack(matrix: Csr, order: Order, positions_across: Positions, across: Vector, rest: Vector) -> Packed:
    """Copy the ordered rows. `rest` receives each one's product with the part of `across` left out."""
    # NumPy asks the system for huge pages, and Numba does not.
    size = LANES * int(order.starts[-1])
    packed = Packed(order.starts, np.zeros(size, np.uint32), np.zeros(size), order.short_slices)
    _fill(matrix, order, positions_across, across, rest, packed)
    return packed


@kernel
def _fill(
    matrix: Csr, order: Order, positions_across: Positions, across: Vector, rest: Vector, packed: Packed
) -> None:
    starts, indices, values = matrix
    packed_indices, packed_values = packed.indices, packed.values
    first_long = order.short_slices * LANES
    for position in range(len(order.members)):
        i = order.members[position]
        if i == ABSENT:
            continue
        if position < first_long:
            slot, stride = LANES * np.int64(order.starts[position // LANES]) + position % LANES, LANES
        else:
            slot, stride = LANES * np.int64(order.starts[order.short_slices + position - first_long]), 1
        left_out = 0.0
        for k in range(starts[i], starts[i + 1]):
            target = positions_across[indices[k]]
            if target == ABSENT:
                left_out += values[k] * across[indices[k]]
            else:
                packed_indices[slot], packed_values[slot] = target, values[k]
                slot += stride
        rest[position] = left_out
