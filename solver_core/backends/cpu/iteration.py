"""The fused EPR kernels. A tile's products stay in the first-level cache, and its update runs in SIMD."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import prange
from numpy.typing import NDArray

from solver_core.backends.cpu.packing import LANES
from solver_core.numerics.arrays import Vector
from solver_core.numerics.jit import float_kernel, inlined, parallel_kernel
from solver_core.numerics.prefetch import prefetch

TILE = 64  # slices
# A matrix of this many entries comes from memory, and is asked for this many entries ahead.
STREAMED = 200_000
AHEAD = np.uint64(256)
ONE, TWO, THREE, WIDTH = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(LANES)

Slice: TypeAlias = Any  # its number, as int64: a plain 0 would be a literal type, and compile the sweep twice


class Half(NamedTuple):
    """All that half an iteration needs, in packed order: the columns' half or the rows'.

    It begins with the fields of `Packed`, because Numba cannot hand a nested tuple to threads.
    """

    starts: NDArray[np.uint32]
    indices: NDArray[np.uint32]
    values: Vector
    short_slices: int
    current: Vector
    total: Vector  # of the steps' end points, w_bar
    steps: Vector
    lower: Vector
    upper: Vector
    cost: Vector  # of the columns; empty for the rows


@float_kernel
def iterate(columns: Half, rows: Half, count: int) -> None:
    products = np.empty(TILE * LANES)
    for _ in range(count):
        _sweep(columns, rows.current, products, np.int64(0), len(columns.starts) - 1)
        _sweep(rows, columns.current, products, np.int64(0), len(rows.starts) - 1)


@parallel_kernel
def iterate_on_threads(
    columns: Half,
    rows: Half,
    count: int,
    column_cuts: NDArray[np.int64],
    row_cuts: NDArray[np.int64],
    products: Vector,
) -> None:
    """The same numbers as `iterate`, bit for bit. Thread t has the slices `cuts[t] : cuts[t + 1]`."""
    for _ in range(count):
        for t in prange(len(products)):
            _sweep(columns, rows.current, products[t], column_cuts[t], column_cuts[t + 1])
        for t in prange(len(products)):
            _sweep(rows, columns.current, products[t], row_cuts[t], row_cuts[t + 1])


@float_kernel
def _sweep(half: Half, across: Vector, products: Vector, first: Slice, last: Slice) -> None:
    starts, indices, values, short_slices = half[:4]
    streamed = len(values) >= STREAMED
    while first < last:
        short = first < short_slices
        end = min(first + TILE, last, short_slices if short else last)
        offset = np.uint64(first * LANES if short else first + short_slices * (LANES - 1))
        size = np.uint64(0)
        for s in range(np.uint64(first), np.uint64(end)):
            if streamed:
                _prefetch_update(half, offset + size)
            a = b = c = d = 0.0
            k, stop = WIDTH * starts[s], WIDTH * starts[s + ONE]
            while k < stop:
                a += values[k] * across[indices[k]]
                b += values[k + ONE] * across[indices[k + ONE]]
                c += values[k + TWO] * across[indices[k + TWO]]
                d += values[k + THREE] * across[indices[k + THREE]]
                if streamed:
                    prefetch(values, k + AHEAD)
                    prefetch(indices, k + AHEAD)
                k += WIDTH
            if short:
                products[size], products[size + ONE] = a, b
                products[size + TWO], products[size + THREE] = c, d
                size += WIDTH
            else:
                products[size] = (a + b) + (c + d)
                size += ONE
        if len(half.cost):
            _update_columns(half, products, offset, size)
        else:
            _update_rows(half, products, offset, size)
        first = end


@inlined
def _prefetch_update(half: Half, position: np.uint64) -> None:
    prefetch(half.current, position)
    prefetch(half.total, position)
    prefetch(half.steps, position)
    prefetch(half.lower, position)
    prefetch(half.upper, position)
    prefetch(half.cost, position)


@inlined
def _update_columns(half: Half, products: Vector, offset: np.uint64, size: np.uint64) -> None:
    """x_bar = clip(x + tau (A'y - c), l, u);  x <- 2 x_bar - x"""
    x, total, tau, lower, upper, cost = half[4:]
    for k in range(size):
        j = offset + k
        x_bar = min(max(x[j] + tau[j] * (products[k] - cost[j]), lower[j]), upper[j])
        total[j] += x_bar
        x[j] = 2 * x_bar - x[j]


@inlined
def _update_rows(half: Half, products: Vector, offset: np.uint64, size: np.uint64) -> None:
    """y_bar = clip(0, y + eta (L - Ax), y + eta (U - Ax));  y <- 2 y_bar - y"""
    y, total, eta, lower, upper, _ = half[4:]
    for k in range(size):
        i = offset + k
        y_bar = min(
            max(y[i] + eta[i] * (lower[i] - products[k]), 0.0), y[i] + eta[i] * (upper[i] - products[k])
        )
        total[i] += y_bar
        y[i] = 2 * y_bar - y[i]
