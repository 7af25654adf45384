"""The readers' part in cuOpt's routes."""

from pathlib import Path
from typing import Any

from ergolp_jobstore.jobs import Jobs
from ergolp_jobstore.result_files import load_result
from ergolp_service.cuopt.answer import answer_of
from ergolp_service.cuopt.decoding import decoded
from ergolp_service.cuopt.request import read_request
from ergolp_service.readers.exports import write_export
from ergolp_service.readers.intake import Ticket, stored
from ergolp_service.readers.pool import QUICK_BYTES
from solver_core.model.errors import ModelTooLargeError
from solver_core.model.options import Options


def take_in(
    jobs: Jobs,
    *,
    ticket: dict[str, Any],
    path: str,
    kind: str,
    start_from: str | None,
    only_check: bool,
    quick: bool,
) -> dict[str, Any] | None:
    """As `intake.take_in`."""
    limits, body = jobs.database.settings.limits, Path(path).read_bytes()
    allowed = min(limits.max_unpacked_bytes, limits.allowed_by_ratio(len(body), len(body)))
    try:
        request = decoded(body, kind, min(allowed, QUICK_BYTES) if quick else allowed)
    except ModelTooLargeError:
        if quick:
            return None
        raise
    model, given = read_request(request, limits)
    options = Options.parse(given | ({"start_from": start_from} if start_from else {}))
    return {"is_valid": True} if only_check else stored(jobs, Ticket(**ticket), model, "json", options)


def export_solution(jobs: Jobs, *, job_id: str, attempt: int, format: str, path: str) -> None:
    write_export(jobs, [answer_of(job_id, load_result(jobs.store, job_id, attempt))], Path(path))
