"""A job's server-sent events, resumed across lost connections."""

import json
import time
from collections.abc import Generator, Iterable, Iterator
from typing import Any, NamedTuple

import httpx

from ergolp.errors import UnavailableError
from ergolp.remote.connection import PASSING_FAULTS, TIMEOUT, Connection, Patience
from ergolp.remote.replies import foreign_reply

ENDED = ("finished", "failed", "cancelled")
SHORTEST_READ_SECONDS = 1.0


class Event(NamedTuple):
    """With no name, it only shows that the connection is alive."""

    name: str = ""
    data: Any = None
    id: str | None = None


def follow(connection: Connection, path: str, deadline: float) -> Generator[Event, None, None]:
    """Each event once, up to the final state or the deadline."""
    patience = Patience(connection, deadline)
    headers: dict[str, str] = {}
    while True:
        left = max(deadline - time.monotonic(), SHORTEST_READ_SECONDS)
        timeout = httpx.Timeout(min(left, TIMEOUT.read or left), connect=TIMEOUT.connect)
        try:
            with connection.stream("GET", path, headers=headers, timeout=timeout) as reply:
                if not reply.headers.get("content-type", "").startswith("text/event-stream"):
                    raise foreign_reply(reply)
                for event in parse(reply.iter_bytes()):
                    patience.renew()
                    if event.id is not None:
                        headers["Last-Event-ID"] = event.id
                    yield event
                    if time.monotonic() >= deadline or (
                        event.name == "state" and event.data["state"] in ENDED
                    ):
                        return
            raise UnavailableError(f"{connection.url} closed the job's stream of events")
        except PASSING_FAULTS as fault:
            if time.monotonic() >= deadline:
                return
            patience.pause_or_raise(fault)


def parse(chunks: Iterable[bytes]) -> Iterator[Event]:
    """Splits at line feeds alone: httpx's lines also end at characters that a model's name may hold."""
    rest = b""
    fields: dict[str, str] = {}
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            name, _, value = line.removesuffix(b"\r").decode().partition(":")
            if name:
                fields[name] = value.removeprefix(" ")
            elif not line.strip():
                yield Event(fields.get("event", ""), json.loads(fields.get("data", "null")), fields.get("id"))
                fields = {}
