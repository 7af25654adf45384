"""The one way this package compiles a function with Numba."""

import getpass
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the code on disk, and release the GIL while it runs."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small helper of kernels. Keep it in their file: Numba's cache does not see edits to another."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def float_kernel(function: Function) -> Function:
    """A kernel that may fuse multiplications with additions. Infinities and NaN keep their meaning."""
    return _compile(function, fastmath={"contract"})


def parallel_kernel(function: Function) -> Function:
    """A kernel whose `numba.prange` loops run on threads."""
    return _compile(function, parallel=True, fastmath={"contract"})


def _compile(function: Function, **flags: Any) -> Function:
    flags |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # Numba can write neither beside the source nor in the user's cache folder.
        folder = _private_temporary_folder()
        if folder is not None:
            numba.config.CACHE_DIR = str(folder)
        return cast(Function, numba.njit(cache=folder is not None, **flags)(function))


def _private_temporary_folder() -> Path | None:
    """Cached code gets executed, so only a folder that no other user can write to will do."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"ergolp-kernels-{user}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid != user or status.st_mode & 0o022):
        return None
    return folder if os.access(folder, os.W_OK) else None
