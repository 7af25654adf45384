"""A step size for every row and column.

For any positive weights p and q, `tau = sigma p / |A|'q` and `eta = q / (sigma |A| p)` are valid steps, by the
Schur test. The best weights are the distances still to go, so they follow the movement of recent epochs:
columns resting on a bound and slack rows then stop limiting the steps of those that matter.
"""

import math

from solver_core.arrays import Vector
from solver_core.backends.base import Backend
from solver_core.engine.check import Check
from solver_core.engine.penalties.base import Penalty
from solver_core.problem import norm

FIRST_REBALANCE = 400
REBALANCE_GAP = 200
WEIGHT_MEMORY = 0.6
WEIGHT_FLOOR = 0.01
SIGMA_MEMORY = 0.5
MOVEMENT_RANGE = (1e-16, 1e12)


class PerCoordinate(Penalty):
    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        xp = backend.xp
        self._column_weights, self._row_weights = xp.ones_like(backend.cost), xp.ones_like(backend.rows.steps)
        # The steps at sigma = 1. Scaling has made ones valid.
        self._column_steps, self._row_steps = self._column_weights, self._row_weights
        self._next_rebalance = FIRST_REBALANCE

    def begin(self, warm: bool) -> None:
        self._set_steps()

    def update(self, check: Check) -> None:
        columns, rows = self.backend.columns, self.backend.rows
        dx, dy = abs(columns.candidate - columns.anchor), abs(rows.candidate - rows.anchor)
        ratio = self._ratio(dx, dy)
        if ratio is None:
            return
        lag = (self.sigma / ratio) ** SIGMA_MEMORY
        if check.iteration >= self._next_rebalance:
            self._next_rebalance = check.iteration + REBALANCE_GAP
            self._reweigh(_follow(self._column_weights, dx), _follow(self._row_weights, dy))
            ratio = self._ratio(dx, dy) or ratio
        self.sigma = lag * ratio
        self._set_steps()

    def _ratio(self, dx: Vector, dy: Vector) -> float | None:
        """The sigma at which the two movements weigh the same in the method's norm."""
        moved_x = float((dx * dx / self._column_steps).sum()) ** 0.5
        moved_y = float((dy * dy / self._row_steps).sum()) ** 0.5
        least, most = MOVEMENT_RANGE
        return moved_x / moved_y if least < moved_x < most and least < moved_y < most else None

    def _reweigh(self, p: Vector, q: Vector) -> None:
        backend, xp = self.backend, self.backend.xp
        column_load, row_load = (
            backend.multiply_transposed(q, magnitudes=True),
            backend.multiply(p, magnitudes=True),
        )
        self._column_weights, self._row_weights = p, q
        self._column_steps = p / xp.where(column_load > 0, column_load, 1.0)
        self._row_steps = q / xp.where(row_load > 0, row_load, 1.0)

    def _set_steps(self) -> None:
        xp = self.backend.xp
        xp.copyto(self.backend.columns.steps, self._column_steps * self.sigma)
        xp.copyto(self.backend.rows.steps, self._row_steps / self.sigma)


def _follow(weights: Vector, movement: Vector) -> Vector:
    target = movement * (math.sqrt(len(movement)) / norm(movement)) + WEIGHT_FLOOR
    return weights * (target / weights) ** (1 - WEIGHT_MEMORY)
