"""What a worker tells its solver process."""

from dataclasses import dataclass
from typing import Any, Literal

# cancel: keep the best point as the result. overrun: the same, as the time limit has long passed.
# hand_back: keep it as a checkpoint for the next attempt. abandon: the job is no longer ours.
StopReason = Literal["cancel", "overrun", "hand_back", "abandon"]


@dataclass(frozen=True)
class Order:
    job_id: str
    attempt: int
    options: dict[str, Any]
    # Seconds of the time limit that earlier attempts used, and the attempt whose checkpoint to start from.
    spent: float
    checkpoint: int | None
