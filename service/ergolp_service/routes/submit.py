"""POST /v1/jobs."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response
from redis import RedisError

from ergolp_jobstore.jobs import Submission
from ergolp_jobstore.records import Spec, new_job_id
from ergolp_service.access import Caller, TheCaller
from ergolp_service.backend import Backend, TheBackend
from ergolp_service.error_replies import documented
from ergolp_service.openapi import submit_extras
from ergolp_service.problems import ProblemError
from ergolp_service.routes.parameters import Wait
from ergolp_service.schemas import Job
from ergolp_service.uploads import received
from solver_core.model.options import Options

router = APIRouter(tags=["Jobs"])

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Any text, new for each job. Sent again with the same model, it returns the same job.",
    ),
]
_LOCATION = {"headers": {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}}


@router.post(
    "/v1/jobs",
    status_code=202,
    summary="Submit a model",
    responses={
        200: {"model": Job, "description": "The job ended within `wait`.", **_LOCATION},
        202: {"description": "The job is accepted, and will not be lost.", **_LOCATION},
        **documented(401, 403, 404, 408, 409, 413, 422, 429, 503),
    },
    openapi_extra=submit_extras(),
)
async def submit_job(
    request: Request,
    response: Response,
    backend: TheBackend,
    caller: TheCaller,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Checks the model and queues it. Options in the query win over those in the body."""
    query = _options_in(request)
    idempotency_key = idempotency_key or None
    await backend.ask(backend.jobs.admit, caller.owner, caller.caps, idempotency_key)
    job_id = new_job_id()
    taken = await _take_in(request, backend, caller, job_id, query, idempotency_key is not None)
    taken["spec"] = Spec(**taken["spec"])
    submission = Submission(id=job_id, owner=caller.owner, idempotency_key=idempotency_key, **taken)
    job = await backend.work(backend.jobs.submit, submission, caller.caps)
    request.state.job = job.id

    # The job is accepted now. An error from here on would make the caller send it again.
    with suppress(RedisError):
        job = await backend.await_end(job, wait)
    response.status_code = 200 if wait and job.ended else 202
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    if job.id != job_id:
        response.headers["Idempotent-Replayed"] = "true"
    return Job.of(job)


def _options_in(request: Request) -> dict[str, str]:
    """Refuses a bad option before the upload."""
    query = {name: value for name, value in request.query_params.items() if name != "wait"}
    Options.parse(query)
    return query


async def _take_in(
    request: Request,
    backend: Backend,
    caller: Caller,
    job_id: str,
    query: dict[str, str],
    wants_fingerprint: bool,
) -> dict[str, Any]:
    async with received(request, backend) as (path, size):
        try:
            taken: dict[str, Any] = await backend.readers.take_in(
                size,
                job_id=job_id,
                path=str(path),
                content_type=request.headers.get("content-type", ""),
                query=query,
                viewer=None if caller.sees_all else caller.owner,
                max_time_limit=caller.caps.max_time_limit,
                wants_fingerprint=wants_fingerprint,
            )
        except ProblemError:
            await backend.work(backend.jobs.discard_files, job_id)
            raise
    return taken
