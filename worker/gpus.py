"""Finding GPUs and pinning a process to one, without loading CUDA into the process that asks."""

import ctypes
import importlib.util
import os
import subprocess
import sys

from solver_core.errors import DeviceError

VISIBLE = "CUDA_VISIBLE_DEVICES"
COUNT_SECONDS = 120
_DRIVER_LIBRARY = "libcuda.so.1"
_COUNT = "from solver_core.devices import list_devices; print(sum(d.kind == 'cuda' for d in list_devices()))"


def count_gpus() -> int:
    """Raises DeviceError if there is a driver and it cannot be asked."""
    if importlib.util.find_spec("cupy") is None or not _has_driver():
        return 0
    try:
        answer = subprocess.run(
            [sys.executable, "-P", "-c", _COUNT], capture_output=True, check=True, timeout=COUNT_SECONDS
        )
        return int(answer.stdout.split()[-1])
    except (subprocess.SubprocessError, ValueError, IndexError) as error:
        raise DeviceError("the GPUs could not be listed: run `ergolp doctor` to see why") from error


def resolve(device: str) -> str:
    """`auto`, `cpu`, `cuda` or `cuda:N` as `cpu` or `cuda:N`."""
    if device == "auto":
        return "cuda:0" if count_gpus() else "cpu"
    return "cuda:0" if device == "cuda" else device


def pinning(device: str) -> dict[str, str]:
    """The environment in which a process sees only this device. N counts the GPUs that we can see."""
    if device == "cpu":
        return {VISIBLE: ""}
    index = int(device.removeprefix("cuda:"))
    if VISIBLE not in os.environ:
        return {VISIBLE: str(index)}
    visible = [name.strip() for name in os.environ[VISIBLE].split(",") if name.strip()]
    if index >= len(visible):
        raise DeviceError(f"there is no {device}: {VISIBLE} names {len(visible)} GPUs")
    return {VISIBLE: visible[index]}


def _has_driver() -> bool:
    try:
        ctypes.CDLL(_DRIVER_LIBRARY)
    except OSError:
        return False
    return True
