"""Results and models. None of them is ever whole in the API's memory."""

import os
from collections.abc import AsyncIterator, Callable, Iterator
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from ergolp_jobstore.bundle import CHUNK_BYTES, Bundle
from ergolp_jobstore.records import JobRecord
from ergolp_jobstore.store import RESULT_JSON, result_name
from ergolp_service.access import TheJob
from ergolp_service.backend import Backend, TheBackend
from ergolp_service.error_replies import documented
from ergolp_service.openapi import TEXT, reference
from ergolp_service.problems import no_result
from ergolp_service.routes.parameters import LARGEST_OFFSET, Limit
from ergolp_service.schemas import ConflictPage, SolutionPage

router = APIRouter(
    prefix="/v1/jobs/{id}", tags=["Results"], responses=documented(401, 403, 404, 409, 413, 422, 503)
)

_MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "sol": "text/plain", "mps": "text/plain"}


def _either(schema: str, description: str, *text_types: str) -> dict[int | str, dict[str, Any]]:
    content = {"application/json": {"schema": reference(schema)}, **dict.fromkeys(text_types, TEXT)}
    return {200: {"description": description, "content": content}}


@router.get(
    "/result",
    summary="Get the result",
    response_class=Response,
    responses=_either("Result", "The result.", "text/csv", "text/plain"),
)
async def get_result(
    backend: TheBackend,
    job: TheJob,
    format: Annotated[
        Literal["json", "csv", "sol"], Query(description="csv and sol: names and values.")
    ] = "json",
) -> Response:
    """409 while there is none."""
    attempt = _result_of(job)
    if format != "json":
        return await _made_to_order(backend, job, "export_result", format, attempt=attempt)
    file = await backend.work(Bundle, backend.store, job.id, result_name(attempt))
    return await _streamed(backend, file.chunks(RESULT_JSON), file.size(RESULT_JSON), file.close, format, {})


@router.get(
    "/model",
    summary="Get the model",
    response_class=Response,
    responses=_either("JsonModel", "The model.", "text/plain"),
)
async def get_model(
    backend: TheBackend,
    job: TheJob,
    format: Annotated[Literal["mps", "json"], Query(description="The format to write it in.")] = "mps",
) -> Response:
    """The model as it was understood, whichever format it came in."""
    return await _made_to_order(backend, job, "export_model", format)


@router.get("/solution", summary="Get a page of the solution")
async def get_solution(
    backend: TheBackend,
    job: TheJob,
    kind: Annotated[Literal["columns", "rows"], Query(description="What to list.")] = "columns",
    search: Annotated[str, Query(max_length=200, description="Only names with this text, in any case.")] = "",
    nonzero: Annotated[
        bool, Query(description="Only columns whose value, or rows whose dual, is not 0.")
    ] = False,
    offset: Annotated[int, Query(ge=0, le=LARGEST_OFFSET, description="Entries to skip.")] = 0,
    limit: Limit = 100,
) -> SolutionPage:
    """In the model's order. If the model has no names, `search` is an index."""
    page = {"kind": kind, "search": search, "nonzero": nonzero, "offset": offset, "limit": limit}
    return SolutionPage.model_validate(
        await backend.readers.perform(
            "solution_page", job.stored_bytes, job_id=job.id, attempt=_result_of(job), **page
        )
    )


@router.get("/conflict", summary="Get a page of the conflict")
async def get_conflict(
    backend: TheBackend,
    job: TheJob,
    offset: Annotated[int, Query(ge=0, le=LARGEST_OFFSET, description="Members to skip.")] = 0,
    limit: Limit = 100,
) -> ConflictPage:
    """The bounds of rows and columns that cannot all hold, if the model is infeasible."""
    page = {"attempt": _result_of(job), "offset": offset, "limit": limit}
    return ConflictPage.model_validate(
        await backend.readers.perform("conflict_page", job.stored_bytes, job_id=job.id, **page)
    )


def _result_of(job: JobRecord) -> int:
    if job.result is None:
        raise no_result(job)
    return job.result


async def _made_to_order(backend: Backend, job: JobRecord, task: str, format: str, **more: int) -> Response:
    path = backend.scratch.new_path()
    try:
        await backend.readers.perform(
            task, job.stored_bytes, job_id=job.id, format=format, path=str(path), **more
        )
        file = path.open("rb")
    finally:
        path.unlink(
            missing_ok=True
        )  # An open file stays readable, and goes by itself however the reply ends.
    # Named by the id, since the job's name is the user's text.
    headers = {"Content-Disposition": f'attachment; filename="{job.id}.{format}"'}
    chunks = iter(partial(file.read, CHUNK_BYTES), b"")
    return await _streamed(backend, chunks, os.fstat(file.fileno()).st_size, file.close, format, headers)


async def _streamed(
    backend: Backend,
    chunks: Iterator[bytes],
    size: int,
    close: Callable[[], None],
    format: str,
    headers: dict[str, str],
) -> Response:
    """With its length in front, a reply that breaks off cannot pass for a whole one."""

    def next_chunk() -> bytes:
        return next(chunks, b"")

    async def body() -> AsyncIterator[bytes]:
        try:
            while chunk := await backend.work(next_chunk):
                yield chunk
        finally:
            close()

    if size > CHUNK_BYTES:
        return StreamingResponse(body(), 200, {**headers, "Content-Length": str(size)}, _MEDIA_TYPES[format])
    try:
        return Response(await backend.work(b"".join, chunks), 200, headers, _MEDIA_TYPES[format])
    finally:
        close()
