"""Running an engine to its end, with help when it stalls.

Some matrices are nearly singular in a way that no scaling removes: two columns, say, that are almost
multiples of each other. The solution then lies far along a valley in which linearized steps crawl, and which
a factorized step crosses at once. So at a stall, if the factor is cheap, that step gets as much work as has
been spent so far. Its last digits are noisy, so linearized steps take its best point further. If neither
finishes, the first run carries on where it was.
"""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

from solver_core.backends.base import Backend
from solver_core.backends.cpu.steps.factorized import FactorizedBackend
from solver_core.engine.loop import Engine, Task
from solver_core.engine.outcome import JUDGED, Outcome
from solver_core.model.errors import OutOfMemoryError
from solver_core.model.problem import Point
from solver_core.numerics.ldl.factorization import Interrupted
from solver_core.pipeline.variant import Variant

# A factorized iteration's work per entry of the factor or the matrix, beside 1 for a linearized one.
FACTORIZED_WORK = 5
# Fewer iterations, or factorizations, than these would not get far.
LEAST_ITERATIONS = 1000
LEAST_FACTORIZATIONS = 50
FINISHING_SHARE = 0.25


class Relay:
    def __init__(
        self, task: Task, variant: Variant, log: Callable[[str], None], keep: Callable[[Point], object]
    ) -> None:
        self.variant = variant  # the one that gave the outcome
        self._task, self._first, self._log = task, variant, log
        self._factorized = replace(variant, step="factorized", device="cpu")
        self._open = ExitStack()
        self._helper: Engine | None = None
        self._helper_backend: Backend | None = None
        self._can_help = variant.may_factorize
        self._keep_point = keep

    def run(self, start: Point | None) -> Outcome:
        """The outcome has no point: each engine's best are handed to `keep`."""
        with self._open:
            engine = self._engine(self._first, self._open.enter_context(self._backend(self._first)), start)
            while (outcome := engine.run()) is None:
                if self._can_help and (outcome := self._help(engine)) is not None:
                    break
            self._keep(engine, outcome)
            return outcome

    def _help(self, stalled: Engine) -> Outcome | None:
        if (iterations := self._affordable(stalled.work)) < LEAST_ITERATIONS:
            return None
        assert self._helper_backend is not None
        self._log("Progress has stalled; trying the factorized step")
        self._helper = self._helper or self._engine(self._factorized, self._helper_backend, None)
        outcome = self._helper.run(iterations)
        self._keep(self._helper, outcome)
        if outcome is not None and outcome.status != "numerical_error":
            self.variant = self._factorized
            return outcome
        self._can_help = outcome is None
        self._log("Back to the linearized step")
        with self._backend(self._first) as backend:
            finisher = self._engine(self._first, backend, self._helper.best.point())
            outcome = finisher.run(FINISHING_SHARE * stalled.iterations)
            self._keep(finisher, outcome)
        return None if outcome is None or outcome.status == "numerical_error" else outcome

    def _affordable(self, spent: float) -> float:
        """How many factorized iterations cost as much as `spent` linearized ones."""
        try:
            backend = self._helper_backend or self._open.enter_context(self._backend(self._factorized))
            assert isinstance(backend, FactorizedBackend)
            self._helper_backend, factorization = backend, backend.factorization
        except (OutOfMemoryError, Interrupted):
            self._can_help = False
            return 0
        size = self._task.problem.matrix.nnz + sum(self._task.problem.matrix.shape)
        if spent * size < LEAST_FACTORIZATIONS * factorization.multiplications:
            return 0
        return float(spent * size / (FACTORIZED_WORK * (factorization.entries + size)))

    def _engine(self, variant: Variant, backend: Backend, start: Point | None) -> Engine:
        return Engine(self._task, backend, variant.penalty_rule(backend), start)

    def _backend(self, variant: Variant) -> closing[Backend]:
        return closing(variant.backend(self._task.problem, self._task.budget.interruption))

    def _keep(self, engine: Engine, outcome: Outcome | None) -> None:
        if outcome is None or (outcome is not JUDGED and outcome.ray is None):
            for point in engine.points():
                self._keep_point(point)
