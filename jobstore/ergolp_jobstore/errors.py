"""What can go wrong around jobs, apart from Redis's own errors."""

from solver_core.model.errors import ErgolpError


class SetupError(ErgolpError):
    """A part of the service cannot start as it is set up. The message says what to change."""


class StoreError(ErgolpError):
    """The file store cannot be reached or written just now."""


class StoreFullError(StoreError):
    """The disk has no room."""


class MissingFileError(StoreError):
    """The store was reached, and the file is not in it."""


class DamagedFileError(StoreError):
    """A stored file fails its checksum, or a newer release wrote it."""


class CapError(ErgolpError):
    """A key is at one of its caps."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code


class IdempotencyError(ErgolpError):
    """An idempotency key came again with another model or other options."""


class KeyNameError(ErgolpError):
    """The name of an API key is not valid, is taken, or is unknown."""
