"""When an epoch ends, and how often it is checked. Each penalty rule has one of these schedules."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from solver_core.backends.base import Sums
from solver_core.engine.check import Check

SUFFICIENT_DECAY = 0.2
NECESSARY_DECAY = 0.6
LONG_EPOCH = 0.2
SHORT_EPOCH = 0.025

# Blocks are even, so that coordinates that swing to and fro are always seen in one phase.
PAPERS_BLOCK, FIRST_BLOCK, SHORT_BLOCK, LONGEST_BLOCK = 50, 16, 24, 2000
# On a small model a restart costs Python's own time, and a block is made as long as that, up to a limit.
RESTART_SECONDS, SMALL_MODELS_BLOCK = 5e-4, 42


class Pace(NamedTuple):
    """Checks should cost this share of the iterations, but be no further apart than that share of the run."""

    share_of_time: float
    share_of_run: float

    def block(self, least: float, first: float, iterations: int, check_cost: float) -> float:
        wanted = max(check_cost / self.share_of_time, least)
        return min(wanted, first + self.share_of_run * iterations, LONGEST_BLOCK)


# With extrapolation a check is progress in itself, and so worth more.
PAPERS_PACE, BRISK_PACE = Pace(0.2, 0.05), Pace(0.25, 0.035)


class Epochs(Protocol):
    def ends(self, check: Check, length: int) -> bool:
        """Asked once at each check, with the epoch's iterations so far."""

    def block(self, length: int, iterations: int, check_cost: float) -> int:
        """The iterations to run before the next check."""


class ByMerit:
    """The papers' rule, which follows the merit from the epoch's first iteration on."""

    def __init__(self, merit: Callable[[Sums], float]) -> None:
        self._merit = merit
        self._first = self._previous = math.inf

    def ends(self, check: Check, length: int) -> bool:
        merit = self._merit(check.sums)
        if length <= 1:
            self._first, self._previous = merit, math.inf
            return False
        rising, self._previous = merit > self._previous, merit
        return (
            merit <= SUFFICIENT_DECAY * self._first
            or (rising and merit <= NECESSARY_DECAY * self._first)
            or length >= LONG_EPOCH * check.iteration
        )

    def block(self, length: int, iterations: int, check_cost: float) -> int:
        blocks = max(1, int(PAPERS_PACE.block(0, 0, iterations, check_cost) / PAPERS_BLOCK))
        return 1 if length == 0 else PAPERS_BLOCK * blocks - length % 2


class ByShare:
    """An epoch is a small share of the run so far. Where restarts bring new weights, that beats any merit."""

    def __init__(self, iteration_seconds: Callable[[], float]) -> None:
        self._iteration_seconds = iteration_seconds

    def ends(self, check: Check, length: int) -> bool:
        return length > 0 and length >= SHORT_EPOCH * check.iteration

    def block(self, length: int, iterations: int, check_cost: float) -> int:
        least = min(RESTART_SECONDS / self._iteration_seconds(), SMALL_MODELS_BLOCK) if iterations else 0
        return 2 * int(max(BRISK_PACE.block(SHORT_BLOCK, FIRST_BLOCK, iterations, check_cost), least) / 2)


class ByLength:
    def __init__(self, length: int) -> None:
        self.length = length

    def ends(self, check: Check, length: int) -> bool:
        return length >= self.length

    def block(self, length: int, iterations: int, check_cost: float) -> int:
        return min(self.length - length, PAPERS_BLOCK)
