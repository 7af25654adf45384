"""The best point seen, kept on the device."""

import math

from solver_core.backends.base import Backend
from solver_core.engine.check import Check
from solver_core.model.problem import Point

UNINFORMED = 1e100


class Best:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.x, self.y = backend.columns.anchor.copy(), backend.rows.anchor.copy()
        self.error = math.inf
        self.iteration = 0

    def consider(self, check: Check) -> bool:
        """Keep the backend's candidate if this check of it shows the least error so far."""
        if better := check.error < self.error:
            backend = self._backend
            backend.xp.copyto(self.x, backend.columns.candidate)
            backend.xp.copyto(self.y, backend.rows.candidate)
            self.error, self.iteration = check.error, check.iteration
        return better

    def give_way(self) -> None:
        """To any point that has not overflowed. The origin's errors can be small, but it tells nothing."""
        self.error = max(self.error, UNINFORMED)

    def point(self) -> Point:
        return self._backend.host_point(self.x, self.y)
