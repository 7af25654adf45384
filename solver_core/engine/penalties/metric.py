"""A step's norm, as the rules with one sigma need to know it.

In every step's norm a point's square is `|primal|^2 / sigma + 2 primal'image + sigma |dual|^2`.
"""

from typing import NamedTuple, Protocol, runtime_checkable

from solver_core.arrays import Vector


class Pair(NamedTuple):
    primal: Vector
    dual: Vector
    image: Vector  # of the dual part, in the space of the primal one


@runtime_checkable
class Metric(Protocol):
    def set_sigma(self, sigma: float) -> None:
        """For the next epoch."""

    def pairs(self) -> tuple[Pair, Pair]:
        """The anchor and the candidate."""
