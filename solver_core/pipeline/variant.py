"""Which backend, scaling and penalty rule a set of options means."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from solver_core.backends.base import Backend
from solver_core.backends.chains import strongest_links
from solver_core.backends.cpu.backend import CpuBackend
from solver_core.backends.cpu.steps.catalogue import STEPS
from solver_core.backends.cpu.threads import usable_threads
from solver_core.backends.cuda.backend import CudaBackend
from solver_core.backends.trail import MEMORY
from solver_core.engine.penalties.base import Penalty
from solver_core.engine.penalties.movement import Movement
from solver_core.engine.penalties.per_coordinate import PerCoordinate
from solver_core.engine.penalties.quartic import Quartic
from solver_core.engine.penalties.scalar import Fixed, StepMovement
from solver_core.engine.penalties.stiffness import Stiffness
from solver_core.model.methods import METHODS
from solver_core.model.model import Model
from solver_core.model.options import Options
from solver_core.model.problem import Problem
from solver_core.model.scaled import ScaledProblem
from solver_core.pipeline import scaling


@dataclass(frozen=True)
class Variant:
    """The options with every `auto` settled."""

    method: str
    step: str
    penalty: str
    device: str
    threads: int | None
    sigma: float = 1.0
    # Whether the user left the step and the penalty to us. Only then may other ways finish the solve.
    is_automatic: bool = field(default=False, compare=False)
    may_factorize: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, options: Options, device: str, quadratic: bool = False) -> "Variant":
        """`device` is the one on offer. Only the linearized step can take a GPU."""
        step = options.step
        if step == "auto":
            step = "factorized" if quadratic else "linearized"
        penalty = options.penalty
        if penalty == "auto":
            penalty = "per_coordinate" if step in ("linearized", "factorized") else "movement"
        device = device if step == "linearized" else "cpu"
        free_hand = options.step == options.penalty == "auto"
        may_factorize = free_hand and options.device != "cuda" and not quadratic
        return cls(
            options.method,
            step,
            penalty,
            device,
            options.threads,
            options.sigma or 1.0,
            free_hand,
            may_factorize,
        )

    @property
    def has_spare_core(self) -> bool:
        return self.device == "cuda" or usable_threads(self.threads) > 1

    @property
    def rebalances(self) -> bool:
        return (self.step, self.penalty) == ("linearized", "per_coordinate")

    def backend(self, problem: Problem, interrupted: Callable[[], object] = lambda: False) -> Backend:
        scaled = scaling.scale(
            problem, scaling.GEOMETRIC_SWEEPS if self.rebalances else 0, self.penalty != "per_coordinate"
        )
        return self.backend_of(scaled, interrupted)

    def backend_of(self, scaled: ScaledProblem, interrupted: Callable[[], object] = lambda: False) -> Backend:
        if self.device == "cuda":
            return CudaBackend(scaled, METHODS[self.method])
        if (self.step, self.method) == ("linearized", "epr"):
            return CpuBackend(scaled, self.threads, np.float32 if self.rebalances else np.float64)
        return STEPS[self.step](scaled, METHODS[self.method], self.threads, interrupted)

    def load_kernels(self) -> None:
        """Compiling a step's kernels, the first time ever, is no part of a solve's time."""
        if self.device == "cpu":
            _load_step_kernels(self.step, self.method, self.rebalances)

    def penalty_rule(self, backend: Backend) -> Penalty:
        if self.penalty == "fixed":
            return Fixed(backend, self.sigma)
        if self.penalty == "quartic":
            return Quartic(backend)
        if self.penalty == "movement":
            return Movement(backend) if self.step == "linearized" else StepMovement(backend)
        if self.step == "linearized":
            return PerCoordinate(backend)
        return Stiffness(backend)


@cache
def _load_step_kernels(step: str, method: str, rebalances: bool) -> None:
    """By a few iterations on a tiny problem."""
    problem = Problem.of(Model([1.0, 2.0], [[1.0, 1.0], [1.0, -1.0]], row_lower=1.0, row_upper=1.0))
    with closing(
        Variant(method, step, "per_coordinate" if rebalances else "fixed", "cpu", 1).backend(problem)
    ) as backend:
        backend.restart(*problem.origin())
        backend.iterate(2)
        backend.measure()
        backend.narrow()
        backend.multiply(backend.cost)
        if rebalances and (trail := backend.trail()) is not None:
            trail.record()
            trail.move(*np.zeros((2, MEMORY)))
            trail.survey(*np.zeros((2, MEMORY)))
            strongest_links(backend.problem, *np.ones((3, 2)))
