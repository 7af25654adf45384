"""How a run of the engine ends."""

from dataclasses import dataclass

from solver_core.model.result import Status
from solver_core.numerics.arrays import Vector


@dataclass(frozen=True, eq=False)
class Outcome:
    """Here `unbounded` says only that `ray` is a descent ray; the problem may have no feasible point."""

    status: Status
    ray: Vector | None = None


# The goal has reached a verdict of its own, whatever that is.
JUDGED = Outcome("optimal")
