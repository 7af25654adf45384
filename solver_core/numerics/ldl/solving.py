"""Solving with a factor, from compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_core.numerics.arrays import Vector
from solver_core.numerics.jit import float_kernel

ONE, TWO, THREE, FOUR = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)


class Factor(NamedTuple):
    """Laid out as `Structure` says, with D on the diagonal. Unsigned indices need no wrap-around test."""

    order: NDArray[np.uint64]
    starts: NDArray[np.uint64]
    row_ends: NDArray[np.uint64]
    rows: NDArray[np.uint32]
    values: Vector


@float_kernel
def solve(factor: Factor, vector: Vector, scratch: Vector) -> None:
    """vector <- (L D L')^-1 vector. Four columns that share their rows are taken together."""
    order, starts, row_ends, rows, values = factor
    size = np.uint64(len(order))
    for i in range(size):
        scratch[i] = vector[order[i]]

    j = np.uint64(0)
    while j < size:
        if j + THREE < size and row_ends[j] == row_ends[j + THREE]:
            a, b, c, d = starts[j], starts[j + ONE], starts[j + TWO], starts[j + THREE]
            xa = scratch[j]
            xb = scratch[j + ONE] - values[a + ONE] * xa
            xc = scratch[j + TWO] - values[a + TWO] * xa - values[b + ONE] * xb
            xd = scratch[j + THREE] - values[a + THREE] * xa - values[b + TWO] * xb - values[c + ONE] * xc
            scratch[j + ONE], scratch[j + TWO], scratch[j + THREE] = xb, xc, xd
            a, b, c, d = a + FOUR, b + THREE, c + TWO, d + ONE
            height = starts[j + FOUR] - d
            top = row_ends[j] - height
            for q in range(height):
                scratch[rows[top + q]] -= (
                    values[a + q] * xa + values[b + q] * xb + values[c + q] * xc + values[d + q] * xd
                )
            j += FOUR
        else:
            k, stop, shift, xa = starts[j] + ONE, starts[j + ONE], starts[j + ONE] - row_ends[j], scratch[j]
            while k < stop:
                scratch[rows[k - shift]] -= values[k] * xa
                k += ONE
            j += ONE

    while j > 0:
        if j >= FOUR and row_ends[j - FOUR] == row_ends[j - ONE]:
            j -= FOUR
            a, b, c, d = starts[j], starts[j + ONE], starts[j + TWO], starts[j + THREE]
            xa, xb = scratch[j] / values[a], scratch[j + ONE] / values[b]
            xc, xd = scratch[j + TWO] / values[c], scratch[j + THREE] / values[d]
            height = starts[j + FOUR] - d - ONE
            top = row_ends[j] - height
            for q in range(height):
                known = scratch[rows[top + q]]
                xa -= values[a + FOUR + q] * known
                xb -= values[b + THREE + q] * known
                xc -= values[c + TWO + q] * known
                xd -= values[d + ONE + q] * known
            xc -= values[c + ONE] * xd
            xb -= values[b + ONE] * xc + values[b + TWO] * xd
            xa -= values[a + ONE] * xb + values[a + TWO] * xc + values[a + THREE] * xd
            scratch[j], scratch[j + ONE], scratch[j + TWO], scratch[j + THREE] = xa, xb, xc, xd
        else:
            j -= ONE
            k, stop, shift = starts[j] + ONE, starts[j + ONE], starts[j + ONE] - row_ends[j]
            xa = scratch[j] / values[starts[j]]
            while k < stop:
                xa -= values[k] * scratch[rows[k - shift]]
                k += ONE
            scratch[j] = xa

    for i in range(size):
        vector[order[i]] = scratch[i]
