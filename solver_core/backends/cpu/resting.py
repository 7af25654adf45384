"""Which columns and rows will stand still for the next block of iterations.

A column rests on a bound when its price holds it there by more than a margin; a row rests at y = 0 when its
slack exceeds one. The margin is a multiple of how much the price or activity has lately changed in a block.
"""

import numpy as np

from solver_core.backends.base import Side
from solver_core.numerics.arrays import Mask, Vector
from solver_core.numerics.jit import kernel

MARGIN_FACTOR = 2.5
MARGIN_DECAY = 0.7


class Watch:
    """Follows one side's products (A'y for the columns, Ax for the rows) from check to check."""

    def __init__(self, size: int) -> None:
        self.awake: Mask = np.ones(size, np.bool_)
        self._latest = np.zeros(size)
        self._margins = np.zeros(size)

    def observe(self, at_anchor: Vector, of_drift: Vector, epoch_length: int) -> None:
        """The current point is the anchor plus twice the epoch's length times its drift."""
        _observe(
            at_anchor, of_drift, 2.0 * epoch_length, self._latest, self._margins, MARGIN_FACTOR, MARGIN_DECAY
        )

    def jump_to(self, product: Vector) -> None:
        np.copyto(self._latest, product)

    def moving_columns(self, side: Side, cost: Vector, at_candidate: Vector) -> Mask:
        return _moving_columns(
            side.current, side.steps, *side.bounds, cost, self._latest, at_candidate, self._margins
        )

    def moving_rows(self, side: Side, at_candidate: Vector) -> Mask:
        return _moving_rows(side.current, side.steps, *side.bounds, self._latest, at_candidate, self._margins)


def settle_columns(side: Side, awake: Mask) -> None:
    """A reflected column swings about the bound that holds it; stop the swing."""
    _settle_columns(side.current, *side.bounds, awake)


def settle_rows(side: Side, awake: Mask) -> None:
    np.multiply(side.current, awake, out=side.current)


@kernel
def _observe(
    at_anchor: Vector,
    of_drift: Vector,
    reach: float,
    latest: Vector,
    margins: Vector,
    factor: float,
    decay: float,
) -> None:
    for i in range(len(latest)):
        product = at_anchor[i] + reach * of_drift[i]
        margins[i] = max(decay * margins[i], factor * abs(product - latest[i]))
        latest[i] = product


@kernel
def _moving_columns(
    x: Vector,
    tau: Vector,
    lower: Vector,
    upper: Vector,
    cost: Vector,
    latest: Vector,
    mean: Vector,
    margins: Vector,
) -> Mask:
    moving = np.empty(len(x), np.bool_)
    for j in range(len(x)):
        down = cost[j] - max(latest[j], mean[j]) - margins[j]
        up = min(latest[j], mean[j]) - cost[j] - margins[j]
        below, above = abs(x[j] - lower[j]), abs(upper[j] - x[j])
        held = tau[j] * (down if below <= above else up) > min(below, above)
        moving[j] = not (held | (lower[j] == upper[j]))
    return moving


@kernel
def _moving_rows(
    y: Vector,
    eta: Vector,
    lower: Vector,
    upper: Vector,
    latest: Vector,
    mean: Vector,
    margins: Vector,
) -> Mask:
    moving = np.empty(len(y), np.bool_)
    for i in range(len(y)):
        slack = min(min(latest[i], mean[i]) - lower[i], upper[i] - max(latest[i], mean[i])) - margins[i]
        moving[i] = not eta[i] * slack > abs(y[i])
    return moving


@kernel
def _settle_columns(x: Vector, lower: Vector, upper: Vector, awake: Mask) -> None:
    for j in range(len(x)):
        nearest = lower[j] if abs(x[j] - lower[j]) <= abs(upper[j] - x[j]) else upper[j]
        x[j] = x[j] if awake[j] else nearest
