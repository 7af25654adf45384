"""The errors of talking to a service. A model or option that it refuses raises what a local solve would."""

from solver_core.model.errors import ErgolpError


class ServiceError(ErgolpError):
    """A request failed. The message is the server's, if it sent one.

    `status` is the HTTP status, `code` the server's stable name for the fault, and `retry_after` the seconds
    it asked us to wait. Each is None if the server did not give it.
    """

    def __init__(
        self,
        message: str,
        *,
        status: int | None = None,
        code: str | None = None,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.retry_after = retry_after


class AccessError(ServiceError):
    """The key is missing, unknown or revoked, or the service does not answer under this host name."""


class JobNotFoundError(ServiceError):
    """There is no such job, or it is someone else's."""


class NoResultError(ServiceError):
    """The job ended with no result, or its result is lost."""


class JobFailedError(NoResultError):
    """The solver could not run the job: it ran out of memory, or kept crashing."""


class QuotaError(ServiceError):
    """The key stayed at its cap on queued jobs or stored bytes for as long as we tried."""


class UnavailableError(ServiceError):
    """The service stayed out of reach for as long as we tried. Jobs that it accepted are safe."""


class WaitTimeoutError(ErgolpError, TimeoutError):
    """The job did not end within `timeout`. It goes on."""
