"""Noticing that a run has stopped getting anywhere."""

import math

# Progress is a fall of the best error to this share.
PROGRESS = 0.1
# A run has stalled when it has grown by this factor without progress; again, each time it has doubled.
PATIENCE = 4
LEAST_PATIENCE = 60_000
# A stalled run goes back to its best point if its error is this many times the best.
RUNAWAY = 100.0
OVERFLOWS_SURVIVED = 3
# Extrapolation has no proof of convergence, so it ends after this many stalls, until the error falls again.
STALLS_WITH_EXTRAPOLATION = 2


class Safeguard:
    def __init__(self) -> None:
        self.stalls = 0  # since the last progress
        self._wanted = math.inf
        self._deadline = LEAST_PATIENCE
        self._overflows = 0
        self._may_retreat = False

    @property
    def may_extrapolate(self) -> bool:
        return self.stalls < STALLS_WITH_EXTRAPOLATION

    def watch(self, iteration: int, best_error: float) -> None:
        if best_error < self._wanted:
            self._wanted, self.stalls, self._may_retreat = PROGRESS * best_error, 0, False
            self._deadline = max(PATIENCE * iteration, iteration + LEAST_PATIENCE)
        if iteration >= self._deadline:
            self._deadline, self.stalls, self._may_retreat = 2 * iteration, self.stalls + 1, True

    def survives_overflow(self) -> bool:
        """An overflow counts as a stall, a few times."""
        self._overflows += 1
        self.stalls += 1
        return self._overflows <= OVERFLOWS_SURVIVED and self._wanted < math.inf

    def must_retreat(self, error: float, best_error: float) -> bool:
        """At most once for each stall: a long way round may be the only way, and gets twice the time."""
        may_retreat, self._may_retreat = self._may_retreat, False
        return error == math.inf or (may_retreat and error > RUNAWAY * best_error)
