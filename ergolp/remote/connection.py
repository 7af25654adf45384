"""HTTP to one service, with retries. Every request that we make is safe to repeat."""

import math
import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from ergolp.errors import AccessError, QuotaError, ServiceError, UnavailableError
from ergolp.remote.replies import error_of
from ergolp.version import __version__

DEFAULT_URL = "http://127.0.0.1:8000"
LOOPBACK = ("localhost", "127.0.0.1", "::1")
TIMEOUT = httpx.Timeout(120.0, connect=10.0)
FIRST_PAUSE_SECONDS = 0.2
LONGEST_PAUSE_SECONDS = 5.0
# An address that has never taken a connection is more likely wrong than restarting.
FIRST_CONTACT_SECONDS = 2.0
PASSING_FAULTS = (UnavailableError, QuotaError)


class Connection:
    def __init__(self, url: str | None, api_key: str | None, retry_seconds: float) -> None:
        address = _address(url or os.environ.get("ERGOLP_URL") or DEFAULT_URL)
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self.retry_seconds = retry_seconds
        # Told why a request is to be repeated, and after how many seconds.
        self.on_retry: Callable[[ServiceError, float], None] | None = None
        self.has_connected = False
        is_plain = address.scheme == "http"
        self._http = httpx.Client(
            base_url=address,
            headers={"User-Agent": f"ergolp/{__version__}", **_authorization(api_key)},
            timeout=TIMEOUT,
            # No redirect is followed, so plain HTTP never needs the certificates, which are slow to load.
            verify=not is_plain,
            # A company's HTTP_PROXY cannot reach this machine's own service.
            trust_env=not (is_plain and address.host in LOOPBACK),
        )

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        *,
        body: Callable[[], bytes | Iterator[bytes]] | None = None,
        deadline: float = math.inf,
        **more: Any,
    ) -> httpx.Response:
        """The whole of a successful reply. `body` makes the content anew for each try."""
        patience = Patience(self, deadline)
        while True:
            try:
                with self.stream(method, path, content=body and body(), **more) as reply:
                    reply.read()
                    return reply
            except PASSING_FAULTS as fault:
                patience.pause_or_raise(fault)

    @contextmanager
    def stream(self, method: str, path: str, **more: Any) -> Iterator[httpx.Response]:
        """One try: a successful reply whose body is still to come, or a typed error."""
        try:
            with self._http.stream(method, path, **more) as reply:
                self.has_connected = True
                if not reply.is_success:
                    reply.read()
                    raise error_of(reply)
                yield reply
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise UnavailableError(f"cannot reach {self.url}: {_reason(error)}") from error
        except httpx.RequestError as error:
            self.has_connected = True
            raise UnavailableError(f"lost the connection to {self.url}: {_reason(error)}") from error


class Patience:
    """How long one request goes on being repeated, counted from its first failure."""

    def __init__(self, connection: Connection, deadline: float = math.inf) -> None:
        self._connection, self._deadline = connection, deadline
        self.renew()

    def renew(self) -> None:
        self._failing_since: float | None = None
        self._pause = FIRST_PAUSE_SECONDS

    def pause_or_raise(self, fault: ServiceError) -> None:
        connection, now = self._connection, time.monotonic()
        if self._failing_since is None:
            self._failing_since = now
        allowed = connection.retry_seconds
        if not connection.has_connected:
            allowed = min(allowed, FIRST_CONTACT_SECONDS)
        # The random part keeps many clients from coming back all at once.
        pause = max(fault.retry_after or 0.0, self._pause * random.uniform(0.5, 1.0))
        if now + pause > min(self._failing_since + allowed, self._deadline):
            raise fault
        if connection.on_retry is not None and connection.has_connected:
            connection.on_retry(fault, pause)
        time.sleep(pause)
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)


def _address(url: str) -> httpx.URL:
    url = url.strip()
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise ServiceError(f"the service's URL is not valid: {error}") from None
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) >= 2**16:
        raise ServiceError(f"the service's URL must be like {DEFAULT_URL}, with http or https")
    return address.copy_with(query=None, fragment=None)


def _authorization(api_key: str | None) -> dict[str, str]:
    key = (os.environ.get("ERGOLP_API_KEY", "") if api_key is None else api_key).strip()
    if not (key.isascii() and key.isprintable()):  # Left to httpx, the error would quote the key.
        raise AccessError("the API key holds characters that no key has")
    return {"Authorization": f"Bearer {key}"} if key else {}


def _reason(error: Exception) -> str:
    return str(error) or type(error).__name__
