"""The entry point: a model in, a result out.

The papers' symbols, and their names here:

    min c'x  subject to  L <= Ax <= U, l <= x <= u      Problem.cost, .matrix, .rows, .columns
    x, y, z                                             x, row_duals, reduced_costs
    sigma; tau, eta                                     Penalty.sigma; Side.steps of columns, rows
    w, w_0, the ergodic mean of w_bar                   Side.current, .anchor, .candidate

`Result` says what the vectors mean under each status.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from solver_core.backends import devices
from solver_core.backends.cpu.backend import CpuBackend
from solver_core.engine.loop import Outcome
from solver_core.model.conflict import Conflict
from solver_core.model.hooks import Hooks
from solver_core.model.model import Model, Start
from solver_core.model.options import Options
from solver_core.model.problem import Point, Problem, objective_sign
from solver_core.model.result import Basis, Certificate, Residuals, Result, Seconds, finite_or_none
from solver_core.model.samples import sample_model
from solver_core.numerics.arrays import Vector
from solver_core.numerics.budget import Budget
from solver_core.numerics.csr import Csr
from solver_core.numerics.least_squares import least_squares
from solver_core.pipeline.applicability import require_solvable
from solver_core.pipeline.crossover import cross_over
from solver_core.pipeline.explanation import conflict_of, crossed_bounds, shrink
from solver_core.pipeline.report import Report, label
from solver_core.pipeline.scaling import scale
from solver_core.pipeline.stages import Stages
from solver_core.pipeline.variant import Variant
from solver_core.presolve.driver import load_presolve_kernels
from solver_core.proofs.convexity import prove_convex
from solver_core.proofs.optimality import Assessment, assess

NO_HOOKS = Hooks()
SIDE_TOLERANCE = 1e-10


def solve(model: Model, options: Options, hooks: Hooks = NO_HOOKS, start: Start | None = None) -> Result:
    """Solve in this process. `start` takes the place of the model's own."""
    require_solvable(model, options)
    variant = Variant.of(options, devices.choose(options.device), model.quadratic is not None)
    variant.load_kernels()
    if options.presolve:
        load_presolve_kernels()
    budget = Budget(options.time_limit, options.iteration_limit, hooks.cancelled)
    problem = Problem.of(model)
    report = Report(model, hooks, budget)
    report.model()
    report.log(
        f"Method {variant.method}, step {variant.step}, penalty {variant.penalty}, "
        f"device {variant.device}, tolerance {options.tolerance:g}"
    )
    if options.device == "auto" and (obstacle := devices.gpu_fault()):
        report.log(f"The GPU is not used: {obstacle}")
    if model.quadratic is not None and not prove_convex(model, budget.interruption):
        report.warn(
            "there was no room or time to prove the objective convex; a search found no sign that it is not"
        )
    stages = Stages(problem, variant, options, budget, report)
    # Overflow is a verdict (`numerical_error`), not something to warn of.
    with np.errstate(all="ignore"), devices.running_on(variant.device):
        if conflict := crossed_bounds(model):
            report.warn(_crossing(model, conflict))
            outcome = Outcome("infeasible")
        else:
            outcome = stages.run(_first_point(model, problem, start or model.start))
        if outcome.status == "infeasible" and outcome.ray is not None:
            ray, irreducible = shrink(problem, outcome.ray, partial(_solve_quietly, options, budget), budget)
            outcome, conflict = replace(outcome, ray=ray), conflict_of(model, problem, ray, irreducible)
        assessment = None if outcome.point is None else assess(problem, outcome.point)
        basis = None
        if options.crossover and outcome.status == "optimal" and assessment is not None:
            assessment, basis = _vertex(problem, assessment, options.tolerance, budget, report)

    total, variant = budget.elapsed, stages.last_variant
    result = Result(
        status=outcome.status,
        column_names=model.column_names,
        row_names=model.row_names,
        certificate=_certificate(outcome),
        conflict=conflict,
        basis=basis,
        iterations=budget.iterations,
        restarts=budget.restarts,
        method=variant.method,
        step=variant.step,
        penalty=variant.penalty,
        device=variant.device,
        warnings=tuple(report.warnings),
        seconds=Seconds(stages.presolve_seconds, total - stages.presolve_seconds, total),
    )
    if assessment is not None:
        result = _with_point(result, assessment, objective_sign(model))
    report.result(result, None if assessment is None or outcome.ray is not None else assessment.errors)
    report.cause(result)
    return result


def warm_up() -> None:
    """Load the CPU kernels, compiling them if this is the first time, so that no solve pays for it."""
    model = sample_model()
    solve(model, Options(device="cpu", presolve=False))
    load_presolve_kernels()
    CpuBackend.load_kernels(scale(Problem.of(model)))
    least_squares(Csr.of(model.matrix), np.zeros(model.columns), np.zeros(model.rows), 1)
    Variant.of(Options(step="factorized"), "cpu").load_kernels()


def _crossing(model: Model, conflict: Conflict) -> str:
    lower, upper = conflict.members
    name = label(lower.kind, model.row_names if lower.kind == "row" else model.column_names, lower.index)
    return f"{name} has lower bound {lower.value} above its upper bound {upper.value}"


def _solve_quietly(options: Options, budget: Budget, problem: Problem, iterations: int) -> Vector | None:
    """A side problem, on the CPU. It has the solve's clock, but its iterations are not the solve's."""
    options = Options(device="cpu", threads=options.threads, tolerance=SIDE_TOLERANCE)
    own = Budget(budget.seconds_left, iterations, lambda: budget.interruption() == "cancelled")
    stages = Stages(problem, Variant.of(options, "cpu"), options, own, Report(Model([]), NO_HOOKS, own))
    point = stages.run(None).point
    return None if point is None else point.x


def _first_point(model: Model, problem: Problem, start: Start | None) -> Point | None:
    if start is None or (start.x is None and start.row_duals is None):
        return None
    start, origin = start.checked(model.rows, model.columns), problem.origin()
    return Point(
        origin.x if start.x is None else start.x,
        origin.y if start.row_duals is None else objective_sign(model) * start.row_duals,
    )


def _vertex(
    problem: Problem, optimum: Assessment, tolerance: float, budget: Budget, report: Report
) -> tuple[Assessment, Basis | None]:
    began = budget.elapsed
    if (found := cross_over(problem, optimum, tolerance, budget)) is not None:
        report.log(f"Crossed over to a vertex in {budget.elapsed - began:.2f} s")
        return found
    reason = "was stopped" if budget.interruption() else "reached no vertex that passes the test"
    report.warn(f"crossover {reason}; the point is optimal, but has no basis")
    return optimum, None


def _certificate(outcome: Outcome) -> Certificate | None:
    if outcome.ray is None:
        return None
    if outcome.status == "infeasible":
        return Certificate("infeasible", row_ray=outcome.ray)
    return Certificate("unbounded", column_ray=outcome.ray)


def _with_point(result: Result, assessment: Assessment, sign: float) -> Result:
    """Adding 0.0 turns a negative zero into a plain one."""
    errors = assessment.errors
    result = replace(result, x=assessment.point.x + 0.0, row_activities=assessment.activities + 0.0)
    if result.status == "unbounded":  # The point shows feasibility, and no more.
        return replace(result, residuals=Residuals(finite_or_none(errors.primal), None, None))
    return replace(
        result,
        objective=finite_or_none(sign * errors.objective + 0.0),
        dual_objective=finite_or_none(sign * errors.dual_objective + 0.0),
        row_duals=sign * assessment.point.y + 0.0,
        reduced_costs=sign * assessment.reduced_costs + 0.0,
        residuals=Residuals(*map(finite_or_none, (errors.primal, errors.dual, errors.gap))),
    )
