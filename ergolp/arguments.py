"""The arguments that a local solve and a remote one share."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

if TYPE_CHECKING:
    from solver_core.model.hooks import Progress
    from solver_core.model.model import Model
    from solver_core.model.result import Result

FileSource: TypeAlias = str | os.PathLike[str] | bytes | BinaryIO
Source: TypeAlias = "Model | FileSource"
StartingPoint: TypeAlias = "Result | Mapping[str, Any]"
LogCallback: TypeAlias = Callable[[str], object]
ProgressCallback: TypeAlias = "Callable[[Progress], object]"


def is_file(source: object) -> bool:
    """False for a Model. SciPy is slow to import, so it is left alone unless the source may be one."""
    if isinstance(source, str | os.PathLike | bytes | bytearray | memoryview) or hasattr(source, "read"):
        return True
    from solver_core.model.model import Model

    if isinstance(source, Model):
        return False
    raise TypeError(f"expected a Model, a path, bytes or a binary file, but got {type(source).__name__}")


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """An option that is None was not given."""
    return {name: value for name, value in options.items() if value is not None}
