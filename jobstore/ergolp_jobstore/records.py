"""A job's record, as the scripts keep it in a Redis hash."""

import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import orjson

RECORD_VERSION = 1
# The owner of the jobs that were sent while the service had no keys.
NOBODY = ""

State = Literal["queued", "running", "finished", "failed", "cancelled"]

_JOB_ID = re.compile(r"[0-9a-f]{20}")


def new_job_id() -> str:
    return secrets.token_hex(10)


def is_job_id(text: str) -> bool:
    """Only such text may become part of a Redis key or a path."""
    return _JOB_ID.fullmatch(text) is not None


@dataclass(frozen=True)
class Spec:
    """What was asked for. `options` holds only those that were given."""

    name: str | None
    model: dict[str, Any]
    options: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class JobRecord:
    id: str
    # Counts the jobs in the order they were accepted.
    number: int
    owner: str
    priority: str
    spec: Spec
    state: State
    # Counts the changes of state.
    revision: int
    queue_position: int | None
    attempts: int
    worker: str | None
    cancel_requested: bool
    submitted_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    warnings: list[str]
    progress: dict[str, Any] | None
    summary: dict[str, Any] | None
    error: str | None
    # The seconds of its time limit that its attempts have used.
    spent: float
    # The attempts whose checkpoint and result count.
    checkpoint: int | None
    result: int | None
    # The size of its model and result in the store.
    stored_bytes: int
    # Whether its log and progress have moved from Redis to the store.
    archived: bool

    @property
    def ended(self) -> bool:
        return self.state not in ("queued", "running")

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> "JobRecord":
        def optional(name: str, convert: Any) -> Any:
            return convert(fields[name]) if name in fields else None

        spec = orjson.loads(fields["spec"])
        return cls(
            id=fields["id"],
            number=int(fields["number"]),
            owner=fields["owner"],
            priority=fields["priority"],
            spec=Spec(spec["name"], spec["model"], spec["options"]),
            state=fields["state"],
            revision=int(fields["revision"]),
            queue_position=optional("queue_position", int),
            attempts=int(fields["attempts"]),
            worker=fields.get("worker"),
            cancel_requested="cancel_requested" in fields,
            submitted_at=_moment(fields["submitted_at"]),
            started_at=optional("started_at", _moment),
            finished_at=optional("finished_at", _moment),
            warnings=orjson.loads(fields["warnings"]),
            progress=optional("progress", orjson.loads),
            summary=optional("summary", orjson.loads),
            error=fields.get("error"),
            spent=float(fields.get("spent", 0)),
            checkpoint=optional("checkpoint", int),
            result=optional("result", int),
            stored_bytes=int(fields["bytes"]),
            archived="archived" in fields,
        )


def _moment(milliseconds: str | int) -> datetime:
    return datetime.fromtimestamp(int(milliseconds) / 1000, UTC)
