"""POST /v1/jobs."""

import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import httpx

from ergolp.arguments import given
from ergolp.remote.connection import TIMEOUT, Connection
from ergolp.remote.job import Job
from ergolp.remote.replies import json_of
from ergolp.remote.upload import Upload
from solver_core.model.errors import ModelError, OptionError

LARGE_UPLOAD_BYTES = 16 * 2**20
# The service answers once it has read the whole model, for which it allows itself half an hour by default.
READING_TIMEOUT = httpx.Timeout(TIMEOUT.write, connect=TIMEOUT.connect, read=3600.0)


def submit(
    connection: Connection, upload: Upload, options: Mapping[str, Any], idempotency_key: str | None = None
) -> Job:
    """The service checks the options, since it may know more of them than this release does."""
    query = {name: _text(value) for name, value in given(options).items()}
    if "wait" in query:
        raise OptionError("wait is not an option: call the job's wait() or result()", field="wait")
    key = idempotency_key or str(uuid.uuid4())
    if not (key.isascii() and key.isprintable() and key == key.strip()):
        raise OptionError("idempotency_key must be printable ASCII, with no space at its ends")
    request: dict[str, Any] = {"params": query, "headers": {"Idempotency-Key": key}}
    if upload.size >= LARGE_UPLOAD_BYTES:
        # A refusal is heard only after the upload. An empty body tries the key, options and caps.
        with suppress(ModelError):
            connection.request("POST", "/v1/jobs", **request)
    reply = connection.request("POST", "/v1/jobs", body=upload.body, timeout=READING_TIMEOUT, **request)
    return Job(connection, json_of(reply, "state"))


def _text(value: object) -> str:
    """A file name that is not UTF-8 holds surrogates, which no URL can carry."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text.encode(errors="replace").decode()
