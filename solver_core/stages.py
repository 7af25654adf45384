"""The stages of a solve: presolve, iterate, postsolve, and what to do when one of them is not to be believed.

Every outcome that leaves here is in terms of the original problem, and has been tested on it.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from solver_core.budget import Budget
from solver_core.certificates import RayTest
from solver_core.engine.loop import Engine, Outcome
from solver_core.engine.variant import Variant
from solver_core.optimality import Norms, assess
from solver_core.presolve import Reduction, Verdict, presolve
from solver_core.problem import Point, Problem
from solver_core.report import Report, size

# Each time the postsolved point fails the test, the presolved problem is solved this much more exactly.
TIGHTENINGS = (1.0, 0.3, 0.1, 0.01, 0.001)
TIGHTEST_TOLERANCE = 1e-14
# Once presolve has given a verdict, the search for its proof may take this share of the time left.
PROOF_SHARE_OF_TIME = 0.5
LONGEST_PROOF_SECONDS = 300.0


class Stages:
    def __init__(
        self, problem: Problem, variant: Variant, tolerance: float, budget: Budget, report: Report
    ) -> None:
        self.presolve_seconds = 0.0
        self._problem, self._variant, self._tolerance = problem, variant, tolerance
        self._budget, self._report = budget, report

    def run(self, start: Point | None, use_presolve: bool) -> Outcome:
        if not use_presolve or start is not None:
            return self._solve_original(start)
        reduction = self._presolve()
        if reduction is None:
            return self._solve_original(start)
        if isinstance(reduction, Reduction):
            return self._solve_reduced(reduction)
        self._report.log(f"Presolve finds the model {reduction.replace('_', ' ')}; looking for a proof")
        return self._prove(reduction)

    def _presolve(self) -> Reduction | Verdict | None:
        began = self._budget.elapsed
        reduction = presolve(self._problem, self._budget)
        self.presolve_seconds = self._budget.elapsed - began
        if isinstance(reduction, Reduction):
            matrix = reduction.problem.matrix
            self._report.log(
                f"Presolved to {size(matrix.shape, matrix.nnz)} in {self.presolve_seconds:.2f} s"
            )
        elif reduction is None:
            self._report.log("Presolve left the model as it is")
        return reduction

    def _solve_original(self, start: Point | None) -> Outcome:
        with self._engine(self._problem, start, restore=lambda point: point) as engine:
            outcome = engine.run(self._tolerance)
        if outcome.status != "unbounded":
            return outcome
        self._report.log("Found a direction of endless gain; looking for a feasible point")
        feasibility = self._find_feasible_point()
        if feasibility.status == "optimal":
            return replace(outcome, point=feasibility.point)
        if feasibility.status in ("infeasible", "cancelled"):
            return feasibility
        return Outcome("infeasible_or_unbounded")

    def _solve_reduced(self, reduction: Reduction) -> Outcome:
        point = None
        with self._engine(reduction.problem, None, reduction.restore, Norms.of(self._problem)) as engine:
            for tightening in TIGHTENINGS:
                outcome = engine.run(max(tightening * self._tolerance, TIGHTEST_TOLERANCE))
                if outcome.point is None or (point := reduction.restore(outcome.point)) is None:
                    break
                if assess(self._problem, point).error <= self._tolerance:
                    return Outcome("optimal", point)
                if outcome.status != "optimal":
                    return Outcome(outcome.status, point)
        if outcome.ray is not None:
            self._report.log("The presolved model has no solution; looking for a proof on the original")
            return self._prove("infeasible" if outcome.status == "infeasible" else "infeasible_or_unbounded")
        self._report.log("The postsolved point fails the test; carrying on with the original model")
        return self._solve_original(point)

    def _prove(self, verdict: Verdict) -> Outcome:
        with self._budget.at_most(
            min(PROOF_SHARE_OF_TIME * self._budget.seconds_left, LONGEST_PROOF_SECONDS)
        ):
            feasibility = self._find_feasible_point()
        if feasibility.status in ("infeasible", "cancelled"):
            return feasibility
        if feasibility.status != "optimal":
            self._report.warn(f"the status {verdict} rests on presolve alone: no ray was found in time")
            return Outcome(verdict)
        with self._engine(self._problem, feasibility.point, restore=lambda point: point) as engine:
            outcome = engine.run(self._tolerance)
        return replace(outcome, point=feasibility.point) if outcome.status == "unbounded" else outcome

    def _find_feasible_point(self) -> Outcome:
        with self._engine(self._problem.without_objective(), None, restore=None) as engine:
            return engine.run(self._tolerance)

    @contextmanager
    def _engine(
        self,
        problem: Problem,
        start: Point | None,
        restore: Callable[[Point], Point | None] | None,
        norms: Norms | None = None,
    ) -> Iterator[Engine]:
        with closing(self._variant.backend(problem, self._budget.interruption)) as backend:
            observer = self._report.observer(restore)
            yield Engine(
                problem, backend, self._variant, self._budget, norms or Norms.of(problem), start, observer
            )
