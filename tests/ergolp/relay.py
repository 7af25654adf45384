"""A proxy on loopback in front of a test's own service, which records requests and misbehaves on demand."""

import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@dataclass
class Seen:
    method: str
    path: str
    headers: dict
    body: bytes
    at: float


def answer_with(status, headers=(), body=b""):
    """The service never sees the request."""

    def fault(handler, _):
        handler.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            handler.send_header(name, str(value))
        handler.end_headers()
        handler.wfile.write(body)

    return fault


def lose_reply(handler, seen):
    """The service acts on the request, and the client never hears."""
    with handler.forwarded(seen) as reply:
        reply.read()


def cut_reply(length):
    return lambda handler, seen: handler.pass_on(seen, length)


class Relay(ThreadingHTTPServer):
    """Each request that has `word` in its path takes the next of `faults`, while there are any."""

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = httpx.Client(base_url=target, timeout=120, trust_env=False, verify=False)
        self.seen, self.faults, self.word = [], deque(), ""

    def fail(self, *faults, word=""):
        self.faults.extend(faults)
        self.word = word

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.upstream.close()


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        seen = Seen(self.command, self.path, dict(self.headers), self._body(), time.monotonic())
        relay = self.server
        relay.seen.append(seen)
        with suppress(OSError, httpx.HTTPError):
            if relay.faults and relay.word in self.path:
                relay.faults.popleft()(self, seen)
            else:
                self.pass_on(seen)

    do_GET = do_POST = do_DELETE = respond

    def forwarded(self, seen):
        own = ("content-length", "transfer-encoding")
        headers = {name: value for name, value in seen.headers.items() if name.lower() not in own}
        return self.server.upstream.stream(seen.method, seen.path, headers=headers, content=seen.body)

    def pass_on(self, seen, most=2**62):
        with self.forwarded(seen) as reply:
            self.send_response_only(reply.status_code)
            for name, value in reply.headers.items():
                if name != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            for chunk in reply.iter_raw():
                self.wfile.write(chunk[:most])
                if (most := most - len(chunk)) <= 0:
                    return

    def _body(self):
        if self.headers.get("Transfer-Encoding") != "chunked":
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = bytearray()
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return bytes(body)

    def log_message(self, *_):
        pass
