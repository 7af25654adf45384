"""The devices of this machine: listing them, and choosing one."""

import platform
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

from solver_core.backends.cuda import discovery, faults
from solver_core.model.errors import DeviceError

Kind = Literal["cpu", "cuda"]


@dataclass(frozen=True)
class DeviceInfo:
    kind: Kind
    index: int
    name: str
    memory_bytes: int


def list_devices() -> list[DeviceInfo]:
    """The CPU, then each GPU that can be used. `discovery.survey` says why there is none."""
    gpus = (DeviceInfo("cuda", index, *gpu) for index, gpu in enumerate(discovery.survey().gpus))
    return [DeviceInfo("cpu", 0, _processor_name(), psutil.virtual_memory().total), *gpus]


def choose(wanted: str) -> Kind:
    """The kind of device that the `device` option means here."""
    if wanted == "cpu":
        return "cpu"
    survey = discovery.survey()
    if wanted == "cuda" and not survey.gpus:
        raise DeviceError(f"device is cuda, but no GPU can be used: {survey.obstacle}")
    return "cuda" if survey.gpus else "cpu"


def gpu_fault() -> str | None:
    """Why no GPU can be used on a machine that seems to have one."""
    survey = discovery.survey()
    return survey.obstacle if survey.is_fault else None


def running_on(kind: str) -> AbstractContextManager[None]:
    """Around a solve. A GPU's faults leave it as OutOfMemoryError or DeviceError, and its memory is freed."""
    return faults.explained() if kind == "cuda" else nullcontext()


def _processor_name() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, "") or platform.processor() or platform.machine()
