"""The factorized step's kernels. Every vector is in the factor's order, and is worked on part by part.

A part of the factor reaches only itself and the top. So each has a line of `sums` to itself, of which it
touches those two stretches, and the parts can run side by side. The top has the last line.
"""

from typing import Any, NamedTuple

import numpy as np

from solver_core.backends.cpu.steps.combining import Iterates, combine
from solver_core.backends.cpu.steps.splitting import Split, projected
from solver_core.model.methods import Method
from solver_core.numerics.arrays import Indices, Mask, Vector
from solver_core.numerics.csr import Csr
from solver_core.numerics.jit import in_place_float_kernel
from solver_core.numerics.ldl.solving import Factor, backward, forward


class Epoch(NamedTuple):
    split: Split
    system: Csr  # with no diagonal but Q's
    factor: Factor
    is_column: Mask
    ratio: float  # sigma over the sigma of the factor
    method: Method
    cuts: Indices  # where each part begins, then the top, then the size
    across: Vector  # -p of the columns and m of the rows: what the system multiplies
    sums: Vector


@in_place_float_kernel
def iterate(epoch: Epoch, iterates: Iterates, first: int, last: int) -> None:
    parts = len(epoch.sums)
    for k in range(first, last):
        for part in range(parts):
            go_up(epoch, iterates, part)
        turn_round(epoch)
        for part in range(parts):
            come_down(epoch, iterates, part, k)


@in_place_float_kernel
def offer(epoch: Epoch, u: Vector, first: Any, last: Any) -> None:
    """Bring `across` up to date."""
    split, across = epoch.split, epoch.across
    for i in range(np.uint64(first), np.uint64(last)):
        p = projected(split, u[i], i)
        across[i] = -p if epoch.is_column[i] else split.stiffness[i] * (p - u[i])


@in_place_float_kernel
def go_up(epoch: Epoch, iterates: Iterates, part: int) -> None:
    """The right-hand side and, below the top, the forward solve."""
    split, across, u, sums = epoch.split, epoch.across, iterates.current, epoch.sums[part]
    (starts, indices, values), first, last = epoch.system, epoch.cuts[part], epoch.cuts[part + 1]
    k, row_share = np.uint64(starts[first]), 1 / epoch.ratio
    for i in range(np.uint64(first), np.uint64(last)):
        total, stop = split.at_anchor[i], np.uint64(starts[i + np.uint64(1)])
        while k < stop:
            total += values[k] * across[indices[k]]
            k += np.uint64(1)
        p = projected(split, u[i], i)
        sums[i] = total + split.stiffness[i] * (p - u[i]) if epoch.is_column[i] else (total + p) * row_share
    if part < len(epoch.sums) - 1:
        for i in range(epoch.cuts[-2], epoch.cuts[-1]):
            sums[i] = 0.0
        forward(epoch.factor, sums, first, last)


@in_place_float_kernel
def turn_round(epoch: Epoch) -> None:
    """Solve for the top."""
    top, first, last = epoch.sums[-1], epoch.cuts[-2], epoch.cuts[-1]
    for part in range(len(epoch.sums) - 1):
        for i in range(first, last):
            top[i] += epoch.sums[part, i]
    forward(epoch.factor, top, first, last)
    backward(epoch.factor, top, first, last)
    for part in range(len(epoch.sums) - 1):
        for i in range(first, last):
            epoch.sums[part, i] = top[i]


@in_place_float_kernel
def come_down(epoch: Epoch, iterates: Iterates, part: int, k: int) -> None:
    """Below the top the backward solve, and then the end of iteration k."""
    u, stiffness, sums = iterates.current, epoch.split.stiffness, epoch.sums[part]
    first, last = epoch.cuts[part], epoch.cuts[part + 1]
    if part < len(epoch.sums) - 1:
        backward(epoch.factor, sums, first, last)
    for i in range(np.uint64(first), np.uint64(last)):
        sums[i] = u[i] + (epoch.ratio * sums[i] if epoch.is_column[i] else sums[i] / stiffness[i])
    anchor, _, _, relaxed, travel, drift = iterates
    own = slice(first, last)
    combine(epoch.method, Iterates(anchor[own], u[own], sums[own], relaxed[own], travel[own], drift[own]), k)
    offer(epoch, u, first, last)
