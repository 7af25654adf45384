"""The function that every RQ job names. Jobs waiting in Redis hold its path, so it can never move."""

from collections.abc import Callable
from contextvars import ContextVar

# Set by the worker that is performing the RQ job.
run_attempt: ContextVar[Callable[[str], None]] = ContextVar("run_attempt")


def solve_job(job_id: str) -> None:
    run_attempt.get()(job_id)
