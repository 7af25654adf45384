"""The stages of a solve: presolve, iterate, postsolve, and what to do when one of them is not to be believed.

Every outcome that leaves here is in terms of the original problem, and has been tested on it.
"""

from collections.abc import Callable
from dataclasses import replace

from solver_core.engine.loop import Outcome, Task
from solver_core.engine.termination import Goal
from solver_core.model.options import Options
from solver_core.model.problem import Point, Problem
from solver_core.numerics.arrays import Vector
from solver_core.numerics.budget import Budget
from solver_core.pipeline.relay import Relay
from solver_core.pipeline.report import Report
from solver_core.pipeline.variant import Variant
from solver_core.presolve.driver import presolve
from solver_core.presolve.reduction import Proof, Reduction
from solver_core.proofs.certificates import RayKind, RayTest
from solver_core.proofs.optimality import Norms
from solver_core.proofs.rounding import passing_point

# Stopped at this share of the time left, presolve keeps the reductions that it has made.
PRESOLVE_SHARE_OF_TIME = 0.25
# Presolve is given up when its postsolved points have failed the test this often,
MOST_REFUSALS = 60
# or when one fails though the presolved problem is solved to this share of the tolerance.
SOLVED_TO_SPARE = 1e-3
# In iterations, the least work that polishing a postsolved ray may take.
LEAST_POLISH = 1000


class _PostsolveFailed(Exception):
    def __init__(self, point: Point) -> None:
        self.point = point


class Stages:
    def __init__(
        self, problem: Problem, variant: Variant, options: Options, budget: Budget, report: Report
    ) -> None:
        self.presolve_seconds = 0.0
        self.last_variant = variant
        self._problem, self._variant, self._tolerance = problem, variant, options.tolerance
        self._use_presolve, self._budget, self._report = options.presolve, budget, report

    def run(self, start: Point | None) -> Outcome:
        if start is not None:
            self._report.log("Starting from the given point")
            if answer := passing_point(self._problem, start, self._tolerance):
                return Outcome("optimal", answer)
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

    def _solve(self, problem: Problem, start: Point | None) -> Outcome:
        """The original problem, or that without its objective."""
        reduction = self._presolve(problem) if self._use_presolve else None
        if reduction is not None:
            try:
                if outcome := self._solve_reduced(problem, reduction, start):
                    return outcome
                self._report.log("The postsolved ray fails the test; carrying on with the original model")
            except _PostsolveFailed as failure:
                self._report.log("The postsolved point fails the test; carrying on with the original model")
                start = failure.point
            del reduction

        def accept(point: Point, _: float) -> Point | None:
            return passing_point(problem, point, self._tolerance)

        goal = Goal(self._tolerance, Norms.of(problem), accept)
        return self._iterate(
            problem, goal, start, (lambda point: point) if problem is self._problem else None
        )

    def _presolve(self, problem: Problem) -> Reduction | Proof | None:
        began = self._budget.elapsed
        with self._budget.at_most(PRESOLVE_SHARE_OF_TIME * self._budget.seconds_left):
            reduction = presolve(problem, self._budget.interruption)
        seconds = self._budget.elapsed - began
        self.presolve_seconds += seconds
        self._report.presolve(reduction, seconds)
        return reduction

    def _solve_reduced(
        self, problem: Problem, reduction: Reduction | Proof, start: Point | None
    ) -> Outcome | None:
        """None if it leads to a ray that proves nothing of the whole problem."""
        if isinstance(reduction, Proof):
            return self._proven(problem, *reduction)
        goal = Goal(self._tolerance, Norms.of(problem), self._test_after_postsolve(problem, reduction))
        restore = reduction.restore if problem is self._problem else None
        outcome = self._iterate(reduction.problem, goal, start and reduction.reduce(start), restore)
        if outcome.ray is not None:
            kind: RayKind = "infeasible" if outcome.status == "infeasible" else "unbounded"
            return self._proven(problem, kind, reduction.restore_ray(kind, outcome.ray))
        if outcome.status == "optimal" or outcome.point is None:
            return outcome
        return replace(outcome, point=reduction.restore(outcome.point))

    def _proven(self, problem: Problem, kind: RayKind, ray: Vector) -> Outcome | None:
        effort = max(self._budget.iterations, LEAST_POLISH)
        proof = RayTest.of(problem, kind).proof_near(ray, effort, self._budget.interruption)
        return None if proof is None else Outcome(kind, ray=proof)

    def _test_after_postsolve(
        self, problem: Problem, reduction: Reduction
    ) -> Callable[[Point, float], Point | None]:
        refusals = 0

        def accept(point: Point, error: float) -> Point | None:
            nonlocal refusals
            restored = reduction.restore(point)
            if answer := passing_point(problem, restored, self._tolerance):
                return answer
            refusals += error <= self._tolerance
            if refusals >= MOST_REFUSALS or error <= SOLVED_TO_SPARE * self._tolerance:
                raise _PostsolveFailed(restored)
            return None

        return accept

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
