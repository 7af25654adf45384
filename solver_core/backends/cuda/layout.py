"""How a matrix is stored on the GPU, so that neighbouring threads read neighbouring memory.

Rows are binned by length, and no thread sums more than 16 entries:

    short rows    one thread each, in their own order, so that the vectors are read in order too
    longer rows   one warp each
    long rows     one block each, or several blocks that take a segment each

The entries of short rows come first, in slices of 32 rows. A slice holds its rows' first entries, then their
second, and so on, with no padding. The blocks' segments follow, then the warps' (each a whole row).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_core.numerics.arrays import Vector
from solver_core.numerics.csr import Csr
from solver_core.numerics.jit import kernel

Positions = NDArray[np.uint32]

WARP = 32
THREADS_PER_BLOCK = 256
ENTRIES_PER_THREAD = 16
NOT_SHORT = 255


class Bins(NamedTuple):
    """The most entries that each kind of worker sums."""

    thread: int = ENTRIES_PER_THREAD
    warp: int = ENTRIES_PER_THREAD * WARP
    block: int = ENTRIES_PER_THREAD * THREADS_PER_BLOCK


BINS = Bins()


class Layout(NamedTuple):
    """In the order of MATRIX_PARAMETERS in products.cu."""

    short_lengths: NDArray[np.uint8]  # of each row, or NOT_SHORT
    slice_starts: Positions
    segment_rows: Positions
    segment_starts: Positions  # and the end of the last
    # For each block's segment, the run of segments that makes up its row.
    first_segments: Positions
    segment_counts: Positions

    @classmethod
    def of(cls, starts: Positions) -> "Layout":
        """From the row starts of a CSR matrix."""
        lengths = np.diff(starts).astype(np.int64)
        short = lengths <= BINS.thread
        slice_sizes = np.add.reduceat(lengths * short, np.arange(0, len(lengths), WARP))
        block_rows = np.flatnonzero(lengths > BINS.warp)
        warp_rows = np.flatnonzero(~short & (lengths <= BINS.warp))

        parts = -(-lengths[block_rows] // BINS.block)
        rows, counts = np.repeat(block_rows, parts), np.repeat(parts, parts)
        firsts = np.repeat(_starts(parts)[:-1], parts)
        block_sizes = np.minimum(lengths[rows] - BINS.block * (np.arange(len(rows)) - firsts), BINS.block)
        positions = (
            _starts(slice_sizes)[:-1],
            np.concatenate([rows, warp_rows]),
            slice_sizes.sum() + _starts(np.concatenate([block_sizes, lengths[warp_rows]])),
            firsts,
            counts,
        )
        short_lengths = np.where(short, lengths, NOT_SHORT).astype(np.uint8)
        return cls(short_lengths, *(part.astype(np.uint32) for part in positions))

    def blocks(self) -> int:
        """The size of the grid that covers every row."""
        by_blocks = len(self.first_segments)
        by_warps = blocks_for(WARP * (len(self.segment_rows) - by_blocks))
        by_threads = blocks_for(len(self.short_lengths)) if (self.short_lengths != NOT_SHORT).any() else 0
        return by_blocks + by_warps + by_threads


def blocks_for(threads: int) -> int:
    return -(-threads // THREADS_PER_BLOCK)


def _starts(sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(sizes)])


@kernel
def arrange(
    matrix: Csr, short_lengths: NDArray[np.uint8], segment_rows: Positions
) -> tuple[Vector, Positions]:
    """The matrix's values and indices in the order of its layout."""
    starts, indices, values = matrix
    new_values, new_indices = np.empty_like(values), np.empty_like(indices)
    position = 0
    for first in range(0, len(short_lengths), WARP):
        depth, layer_start = 0, -1
        while position > layer_start:
            layer_start = position
            for i in range(first, min(first + WARP, len(short_lengths))):
                if depth < short_lengths[i] < NOT_SHORT:
                    k = starts[i] + depth
                    new_values[position], new_indices[position] = values[k], indices[k]
                    position += 1
            depth += 1
    for segment, row in enumerate(segment_rows):
        if segment == 0 or row != segment_rows[segment - 1]:
            for k in range(np.int64(starts[row]), np.int64(starts[row + 1])):
                new_values[position], new_indices[position] = values[k], indices[k]
                position += 1
    return new_values, new_indices
