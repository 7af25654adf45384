"""The stages of a solve: presolve, iterate, postsolve, and what to do when one of them is not to be believed.

Every outcome that leaves here is in terms of the original problem, and has been tested on it.
"""

from collections.abc import Callable
from dataclasses import replace

from solver_core.engine.loop import Outcome, Task
from solver_core.engine.termination import Goal
from solver_core.model.problem import Point, Problem
from solver_core.numerics.arrays import Vector
from solver_core.numerics.budget import Budget
from solver_core.pipeline.relay import Relay
from solver_core.pipeline.report import Report, size
from solver_core.pipeline.variant import Variant
from solver_core.presolve.reduction import Reduction, Verdict, presolve
from solver_core.proofs.certificates import RayKind, RayTest
from solver_core.proofs.optimality import Norms
from solver_core.proofs.rounding import passing_point

# Presolve is given up when its postsolved points have failed the test this often,
MOST_REFUSALS = 60
# or when one fails though the presolved problem is solved to this share of the tolerance.
SOLVED_TO_SPARE = 1e-3
# Once presolve has given a verdict, the search for its proof may take this share of the time left.
PROOF_SHARE_OF_TIME = 0.5
LONGEST_PROOF_SECONDS = 300.0


class _PostsolveFailed(Exception):
    def __init__(self, point: Point | None) -> None:
        self.point = point


class Stages:
    def __init__(
        self, problem: Problem, variant: Variant, tolerance: float, budget: Budget, report: Report
    ) -> None:
        self.presolve_seconds = 0.0
        self.last_variant = variant
        self._problem, self._variant, self._tolerance = problem, variant, tolerance
        self._budget, self._report = budget, report

    def run(self, start: Point | None, use_presolve: bool) -> Outcome:
        if start is not None:
            # HiGHS can carry a point back from the presolved model, but not there.
            self._report.log("Starting from the given point" + (", without presolve" if use_presolve else ""))
        reduction = self._presolve() if use_presolve and start is None else None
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
        elif reduction is None and self._problem.quadratic is None:
            self._report.log("Presolve found too little to remove")
        return reduction

    def _solve_original(self, start: Point | None) -> Outcome:
        outcome = self._solve(self._problem, start)
        return self._unbounded_if_feasible(outcome) if outcome.status == "unbounded" else outcome

    def _unbounded_if_feasible(self, descent: Outcome) -> Outcome:
        self._report.log("Found a direction of endless gain; looking for a feasible point")
        feasibility = self._solve(self._problem.without_objective(), None)
        if feasibility.status == "optimal":
            return replace(descent, point=feasibility.point)
        if feasibility.status in ("infeasible", "cancelled"):
            return feasibility
        return Outcome("infeasible_or_unbounded")

    def _solve_reduced(self, reduction: Reduction) -> Outcome:
        goal = Goal(self._tolerance, Norms.of(self._problem), self._test_after_postsolve(reduction))
        try:
            outcome = self._iterate(reduction.problem, goal, None, reduction.restore)
        except _PostsolveFailed as failure:
            self._report.log("The postsolved point fails the test; carrying on with the original model")
            return self._solve_original(failure.point)
        if outcome.ray is not None:
            return self._carry_back(
                "infeasible" if outcome.status == "infeasible" else "unbounded", outcome.ray, reduction
            )
        if outcome.status == "optimal" or outcome.point is None:
            return outcome
        return replace(outcome, point=reduction.restore(outcome.point))

    def _test_after_postsolve(self, reduction: Reduction) -> Callable[[Point, float], Point | None]:
        refusals = 0

        def accept(point: Point, error: float) -> Point | None:
            nonlocal refusals
            restored = reduction.restore(point)
            if restored is not None and (answer := passing_point(self._problem, restored, self._tolerance)):
                return answer
            refusals += error <= self._tolerance
            if restored is None or refusals >= MOST_REFUSALS or error <= SOLVED_TO_SPARE * self._tolerance:
                raise _PostsolveFailed(restored)
            return None

        return accept

    def _carry_back(self, kind: RayKind, reduced_ray: Vector, reduction: Reduction) -> Outcome:
        self._report.log("The presolved model has no solution; looking for a proof on the original")
        ray = reduction.restore_ray(kind, reduced_ray)
        if ray is not None:
            ray = RayTest.of(self._problem, kind).proof_near(
                ray, self._budget.iterations, self._budget.interruption
            )
        if ray is None:
            return self._prove("infeasible" if kind == "infeasible" else "infeasible_or_unbounded")
        outcome = Outcome(kind, ray=ray)
        return outcome if kind == "infeasible" else self._unbounded_if_feasible(outcome)

    def _prove(self, verdict: Verdict) -> Outcome:
        """Without costs a problem has a feasible point or a row ray; without bounds, a column ray or none."""
        with self._budget.at_most(
            min(PROOF_SHARE_OF_TIME * self._budget.seconds_left, LONGEST_PROOF_SECONDS)
        ):
            feasibility = self._solve(self._problem.without_objective(), None)
        if feasibility.status in ("infeasible", "cancelled"):
            return feasibility
        if feasibility.status != "optimal":
            self._report.warn(f"the status {verdict} rests on presolve alone: no ray was found in time")
            return Outcome(verdict)
        self._report.log("The model is feasible; looking for a direction of endless gain")
        descent = self._solve(self._problem.recession(), None)
        if descent.status != "optimal":
            return replace(descent, point=feasibility.point)
        self._report.log("There is none, so presolve was wrong; solving the original model")
        return self._solve_original(None)

    def _solve(self, problem: Problem, start: Point | None) -> Outcome:
        """The original problem, or one made from it in the search for a proof."""

        def accept(point: Point, _: float) -> Point | None:
            return passing_point(problem, point, self._tolerance)

        restore = (lambda point: point) if problem is self._problem else None
        return self._iterate(problem, Goal(self._tolerance, Norms.of(problem), accept), start, restore)

    def _iterate(
        self,
        problem: Problem,
        goal: Goal,
        start: Point | None,
        restore: Callable[[Point], Point | None] | None,
    ) -> Outcome:
        relay = Relay(
            Task(problem, goal, self._budget, self._report.observer(restore)), self._variant, self._report.log
        )
        outcome = relay.run(start)
        self.last_variant = relay.variant
        return outcome
