"""A job's log and progress. They live in Redis while it runs, and move to the store soon after it ends."""

from dataclasses import dataclass
from typing import Any

from ergolp_jobstore import bundle
from ergolp_jobstore.store import HISTORY, Store


@dataclass(frozen=True)
class History:
    log: bytes
    # Each is {"number": n, "progress": {...}}. Numbers count from 1, with gaps where points were thinned out.
    points: list[dict[str, Any]]

    def since(self, log_offset: int | None, progress_after: int | None) -> "History":
        return History(
            b"" if log_offset is None else self.log[log_offset:],
            [] if progress_after is None else [p for p in self.points if p["number"] > progress_after],
        )


def save(store: Store, job_id: str, history: History) -> None:
    bundle.save(store, job_id, HISTORY, {"points": history.points}, {"log.txt": history.log})


def load(store: Store, job_id: str) -> History:
    with bundle.Bundle(store, job_id, HISTORY) as file:
        return History(file.content("log.txt"), file.header["points"])
