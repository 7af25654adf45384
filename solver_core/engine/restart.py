"""When an epoch ends, and how often it is checked."""

import math

SUFFICIENT_DECAY = 0.2
NECESSARY_DECAY = 0.6
LONG_EPOCH = 0.2

SHORTEST_BLOCK = 50
LONGEST_BLOCK = 2000
# Checks should take about this share of the time, but not be further apart than a share of the run so far.
CHECK_SHARE_OF_TIME = 0.2
BLOCK_SHARE_OF_RUN = 0.05


class Epoch:
    """Follows the merit from the epoch's first iteration on."""

    def __init__(self) -> None:
        self._first: float | None = None
        self._previous = math.inf

    def ends(self, merit: float, length: int, iterations: int) -> bool:
        if self._first is None:
            self._first = merit
            return False
        rising, self._previous = merit > self._previous, merit
        return (
            merit <= SUFFICIENT_DECAY * self._first
            or (rising and merit <= NECESSARY_DECAY * self._first)
            or length >= LONG_EPOCH * iterations
        )


def block_length(epoch_length: int, iterations: int, check_cost: float) -> int:
    """The iterations to run before the next check.

    The first gives the epoch's first merit. After it the epoch's length is even at every check, so that
    coordinates that swing to and fro are always seen in the same phase.
    """
    if epoch_length == 0:
        return 1
    wanted = min(check_cost / CHECK_SHARE_OF_TIME, BLOCK_SHARE_OF_RUN * iterations, LONGEST_BLOCK)
    return SHORTEST_BLOCK * max(1, int(wanted / SHORTEST_BLOCK)) - epoch_length % 2
