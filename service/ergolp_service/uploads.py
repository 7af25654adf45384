"""Streams a request's body to a local file, within the limits on size, patience and free disk."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import Request

from ergolp_jobstore.disk import as_store_errors, require_room
from ergolp_service.backend import Backend
from ergolp_service.problems import ProblemError

BATCH_BYTES = 2**20


@asynccontextmanager
async def received(request: Request, backend: Backend) -> AsyncIterator[tuple[Path, int]]:
    """The file and its size. It is removed afterwards."""
    path = backend.scratch.new_path()
    try:
        yield path, await _receive(request, backend, path)
    finally:
        await backend.work(path.unlink, True)


async def _receive(request: Request, backend: Backend, path: Path) -> int:
    settings = backend.settings
    declared = int(request.headers.get("content-length") or 0)
    _require_within(declared, settings.max_upload_bytes)
    if declared > BATCH_BYTES:
        await backend.work(_append, path, [], declared, settings.min_free_bytes)
    size = written = 0
    batch: list[bytes] = []
    chunks = request.stream()
    while (chunk := await _next_chunk(chunks, settings.upload_idle_seconds)) is not None:
        batch.append(chunk)
        size += len(chunk)
        _require_within(size, settings.max_upload_bytes)
        if size - written >= BATCH_BYTES:
            await backend.work(_append, path, batch, size - written, settings.min_free_bytes)
            batch, written = [], size
    await backend.work(_append, path, batch, size - written, settings.min_free_bytes)
    return size


async def _next_chunk(chunks: AsyncIterator[bytes], seconds: float) -> bytes | None:
    try:
        async with asyncio.timeout(seconds):
            return await anext(chunks, None)
    except TimeoutError:
        raise ProblemError(408, "upload_stalled", f"nothing of the upload came for {seconds:g} s") from None


def _require_within(size: int, limit: int) -> None:
    if size > limit:
        raise ProblemError(
            413,
            "upload_too_large",
            f"the upload is larger than {limit:,} bytes, the limit (max_upload_bytes): compress it with gzip",
        )


def _append(path: Path, batch: list[bytes], room: int, min_free_bytes: int | None) -> None:
    with as_store_errors():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        require_room(path.parent, room, min_free_bytes)
        with path.open("ab") as file:
            file.writelines(batch)
