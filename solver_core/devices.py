"""The devices of this machine."""

import platform
from dataclasses import dataclass
from typing import Literal

import numpy as np
import psutil
import scipy.sparse as sp

from solver_core.errors import DeviceError
from solver_core.model import Model


@dataclass(frozen=True)
class DeviceInfo:
    kind: Literal["cpu", "cuda"]
    index: int
    name: str
    memory_bytes: int


def list_devices() -> list[DeviceInfo]:
    return [DeviceInfo("cpu", 0, platform.machine(), psutil.virtual_memory().total)]


def choose(wanted: str) -> Literal["cpu", "cuda"]:
    """The kind of device that the `device` option means here."""
    if wanted == "cuda":
        raise DeviceError("device is cuda, but there is no CUDA device")
    return "cpu"


def sample_model() -> Model:
    """A small feasible, bounded LP."""
    random = np.random.default_rng(0)
    matrix = sp.random_array((40, 60), density=0.15, rng=random, data_sampler=random.standard_normal)
    activities = matrix @ random.uniform(0, 1, 60)
    return Model(
        random.standard_normal(60),
        matrix,
        row_lower=activities - 0.1,
        row_upper=activities + 0.1,
        column_upper=1.0,
    )


def check_device(device: DeviceInfo) -> str:
    from solver_core.options import Options
    from solver_core.solve import solve

    result = solve(sample_model(), Options(device=device.kind, presolve=False))
    if result.status != "optimal":
        raise DeviceError(f"{device.name} ended the built-in model as {result.status}")
    return f"solved the built-in model in {result.iterations} iterations"
