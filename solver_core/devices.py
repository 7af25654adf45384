"""The devices of this machine: listing them, choosing one, and proving that one gives right answers."""

import platform
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

from solver_core.backends.cuda import discovery, faults
from solver_core.errors import DeviceError
from solver_core.model import Model
from solver_core.options import Options
from solver_core.samples import Sample, sample

Kind = Literal["cpu", "cuda"]

# A and A' both get rows for a thread, a warp, a block and two blocks.
TRIAL_SIZE = 4200
TRIAL_LENGTHS = (4, 8, 12, 30, 400, 1500, 4150)
TRIAL_TOLERANCE = 1e-8
TRIAL_ITERATION_LIMIT = 20_000
# How far two answers that are each optimal to the tolerance may lie apart.
OBJECTIVE_TOLERANCE = 100 * TRIAL_TOLERANCE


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


def sample_model() -> Model:
    """A small feasible, bounded LP."""
    return sample(60, (4, 8, 12, 20, 30, 50)).model


def check_device(device: DeviceInfo) -> str:
    """Solve a built-in model there, and say how it went. Raises DeviceError if anything is wrong."""
    trial = sample(TRIAL_SIZE, TRIAL_LENGTHS)
    if device.kind == "cpu":
        return f"solved the built-in model to its known optimum in {_solve(trial, 'cpu')[1]:,} iterations"
    choose("cuda")
    # Merely selecting a GPU can fail, since it starts CUDA there.
    with faults.explained(), discovery.load_cupy().cuda.Device(device.index):
        difference = _compare_steps(trial.model)
        objective, iterations = _solve(trial, "cuda")
    _require_near(objective, _solve(trial, "cpu")[0], "the CPU's is")
    return (
        f"solved the built-in model in {iterations:,} iterations, with the CPU's answer; "
        f"single steps agree to {difference:.0e}"
    )


def _compare_steps(model: Model) -> float:
    # Imported here, as is `solve`, so that listing devices does not load Numba.
    from solver_core.backends.cuda.agreement import compare_with_cpu
    from solver_core.engine.methods import METHODS
    from solver_core.engine.scaling import scale
    from solver_core.problem import Problem

    scaled = scale(Problem.of(model))
    with running_on("cuda"):
        return max(compare_with_cpu(scaled, method) for method in METHODS.values())


def _solve(trial: Sample, kind: Kind) -> tuple[float, int]:
    """The objective and the iterations."""
    from solver_core.solve import solve

    options = Options(
        device=kind, presolve=False, tolerance=TRIAL_TOLERANCE, iteration_limit=TRIAL_ITERATION_LIMIT
    )
    result = solve(trial.model, options)
    if result.status != "optimal" or result.objective is None:
        raise DeviceError(f"the built-in model ended as {result.status} on {kind}, though it has an optimum")
    _require_near(result.objective, trial.optimum, "its optimum is")
    return result.objective, result.iterations


def _require_near(found: float, expected: float, source: str) -> None:
    if not abs(found - expected) <= OBJECTIVE_TOLERANCE * (1 + abs(expected)):
        raise DeviceError(
            f"the built-in model's objective came out as {found:.10g}, but {source} {expected:.10g}"
        )


def _processor_name() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, "") or platform.processor() or platform.machine()
