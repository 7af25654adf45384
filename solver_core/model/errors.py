"""The root of the exception tree, and the errors that reading and solving raise."""


class ErgolpError(Exception):
    """Base of every error that ergolp raises on purpose."""


class ModelError(ErgolpError, ValueError):
    """The model cannot be read or is not valid. `line` or `field` says where, and so does the message."""

    def __init__(self, message: str, *, line: int | None = None, field: str | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.field = field


class ModelTooLargeError(ModelError):
    """The model is past a size limit."""


class OptionError(ErgolpError, ValueError):
    """An option is unknown, out of range, or makes no sense beside another."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class DeviceError(ErgolpError):
    """The device asked for is missing, or gives wrong answers."""


class OutOfMemoryError(ErgolpError):
    """The solve needs more memory than its device has. The message gives the size."""
