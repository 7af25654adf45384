"""Which backend, scaling and penalty rule a set of options means."""

from dataclasses import dataclass

from solver_core.backends.base import Backend
from solver_core.backends.cpu.backend import CpuBackend
from solver_core.engine import scaling
from solver_core.engine.penalties.base import Penalty
from solver_core.engine.penalties.movement import Movement
from solver_core.engine.penalties.per_coordinate import PerCoordinate
from solver_core.options import Options
from solver_core.problem import Problem


@dataclass(frozen=True)
class Variant:
    """The options with every `auto` settled."""

    method: str
    step: str
    penalty: str
    device: str
    threads: int | None

    @classmethod
    def of(cls, options: Options, device: str) -> "Variant":
        penalty = "per_coordinate" if options.penalty == "auto" else options.penalty
        return cls(options.method, "linearized", penalty, device, options.threads)

    @property
    def narrows(self) -> bool:
        """Whether resting coordinates are set aside. The papers' rules run on the whole problem, as written."""
        return self.penalty == "per_coordinate"

    def backend(self, problem: Problem) -> Backend:
        scaled = scaling.scale(problem, scaling.GEOMETRIC_SWEEPS if self.penalty == "per_coordinate" else 0)
        if self.device == "cuda":
            from solver_core.backends.cuda.backend import CudaBackend

            return CudaBackend(scaled)
        return CpuBackend(scaled, self.threads)

    def penalty_rule(self, backend: Backend) -> Penalty:
        return PerCoordinate(backend) if self.penalty == "per_coordinate" else Movement(backend)
