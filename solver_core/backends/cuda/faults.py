"""The one place where CuPy's errors become ours, and where a solve's last device memory is given back."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

from solver_core.backends.cuda.discovery import load_cupy
from solver_core.model.errors import DeviceError, OutOfMemoryError

# cudaErrorMemoryAllocation and CUDA_ERROR_OUT_OF_MEMORY: no room for a context, a module or a graph.
NO_MEMORY_STATUS = 2

# Only the backend knows the size of the problem after presolve.
_needed: ContextVar[int] = ContextVar("device_bytes_needed", default=0)


def expect_to_need(size: int) -> None:
    _needed.set(size)


@contextmanager
def explained() -> Iterator[None]:
    """Around all use of a GPU. Raises OutOfMemoryError, which leaves the device usable, or DeviceError."""
    cupy = load_cupy()
    cuda_errors = cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError
    _needed.set(0)
    try:
        yield
    except (cupy.cuda.memory.OutOfMemoryError, *cuda_errors) as error:
        if isinstance(error, cuda_errors) and error.status != NO_MEMORY_STATUS:
            raise DeviceError(f"the GPU failed: {error}") from error
        _let_go(error)
        need = f"this model needs about {format_bytes(size)}, and " if (size := _needed.get()) else ""
        raise OutOfMemoryError(
            f"the GPU ran out of memory: {need}{_free_memory(cupy)}. "
            f"Free the GPU, use a larger one, or set device=cpu. CuPy said: {error}"
        ) from None
    except cupy.cuda.compiler.CompileException as error:
        raise DeviceError(f"CuPy could not compile one of its own kernels: {error}") from error
    finally:
        _give_back(cupy)


def format_bytes(size: int) -> str:
    for unit, power in (("GiB", 30), ("MiB", 20)):
        if size >= 1 << power:
            return f"{size / (1 << power):.1f} {unit}"
    return f"{size / 1024:.1f} KiB"


def _let_go(error: BaseException | None) -> None:
    """A traceback holds frames, and they hold arrays. Clearing a frame would leave its closure."""
    while error is not None:
        link = error.__traceback__
        while link is not None:
            link.tb_next, link = None, link.tb_next
        error = error.__context__


def _free_memory(cupy: ModuleType) -> str:
    _give_back(cupy)
    try:
        free, total = cupy.cuda.runtime.memGetInfo()
    except cupy.cuda.runtime.CUDARuntimeError:
        return "too little is free even to start CUDA"
    text = f"{format_bytes(free)} of its {format_bytes(total)} is free"
    limit = cupy.get_default_memory_pool().get_limit()
    return f"{text}, but CuPy is limited to {format_bytes(limit)}" if 0 < limit < free else text


def _give_back(cupy: ModuleType) -> None:
    """CuPy's pool keeps what arrays have freed, which no other process could then use."""
    # On a device that has failed this fails too, and must not hide the first error.
    try:
        cupy.get_default_memory_pool().free_all_blocks()
    except cupy.cuda.runtime.CUDARuntimeError:
        return
