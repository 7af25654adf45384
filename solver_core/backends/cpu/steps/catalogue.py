"""The steps by name."""

from contextlib import closing
from functools import cache

from solver_core.backends.cpu.steps.backend import SteppingBackend
from solver_core.backends.cpu.steps.coordinate import CoordinateBackend
from solver_core.backends.cpu.steps.factorized import FactorizedBackend
from solver_core.backends.cpu.steps.linearized import LinearizedBackend
from solver_core.backends.cpu.steps.sgs import SgsBackend
from solver_core.engine.methods import EPR
from solver_core.engine.scaling import scale
from solver_core.model import Model
from solver_core.problem import Problem

STEPS: dict[str, type[SteppingBackend]] = {
    "linearized": LinearizedBackend,
    "factorized": FactorizedBackend,
    "coordinate": CoordinateBackend,
    "sgs": SgsBackend,
}


@cache
def load_kernels(step: str) -> None:
    """By one iteration on a tiny problem."""
    problem = Problem.of(Model([1.0, 2.0], [[1.0, 1.0]], row_lower=1.0))
    with closing(STEPS[step](scale(problem), EPR, threads=1)) as backend:
        backend.restart(*problem.origin())
        backend.iterate(1)
        backend.measure()
