"""What `optimal` means. The test is made on the host, on the very vectors that are returned."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solver_core.model.problem import Box, Point, Problem, dot, norm
from solver_core.numerics.arrays import EPSILON, Vector
from solver_core.proofs.errors import Errors, Norms
from solver_core.proofs.spread import Spread

# The usual norms can hide a real violation behind a huge bound or cost, a large level or tiny units.
# So further conditions must hold to this multiple of the tolerance,
ENTRY_SLACK = 1000.0
# and the gap in the model's own units to this.
GAP_SLACK = 10.0
# An objective near zero is measured against this share of what its terms could be.
OBJECTIVE_UNIT = 1e-3
# No residual below a few roundings of its terms is held against a point by those further conditions.
FEW_ROUNDINGS = 8 * EPSILON
# An exact solution, rounded to doubles, leaves residuals of up to this share of their terms.
ROUNDING = 100 * EPSILON


class Flaw(NamedTuple):
    """The worst case of one condition. `relative / slack` is the least tolerance at which it holds."""

    kind: Literal["row", "column", "objective"]
    position: int
    amount: float  # in the model's own units
    relative: float
    slack: float = ENTRY_SLACK

    @property
    def error(self) -> float:
        return self.relative / self.slack if self.relative < math.inf else math.inf


@dataclass(frozen=True, eq=False)
class Assessment:
    """A point with all that follows from it."""

    point: Point
    activities: Vector
    reduced_costs: Vector
    primal_residual: Vector
    dual_residual: Vector
    errors: Errors
    flaws: tuple[Flaw, ...]
    roundings: tuple[float, float, float]  # the two residuals and the gap, in roundings of their terms
    level: float  # how far the values are above their spread, or the objective's terms above itself

    @property
    def error(self) -> float:
        """The least tolerance at which the point is optimal."""
        return max(self.errors.worst, *(flaw.error for flaw in self.flaws))

    @property
    def rank(self) -> float:
        """The error, but a gross flaw counts in full."""
        return max(self.errors.ranked, *(in_full_if_gross(flaw.relative, flaw.slack) for flaw in self.flaws))


def in_full_if_gross(relative: float, slack: float = ENTRY_SLACK) -> float:
    capped = relative / (1 + relative)
    return capped * max(1 / slack, capped) if relative < math.inf else math.inf


class OptimalityTest:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.norms, self.spread = problem, Norms.of(problem), Spread(problem)
        self._curvatures = None if problem.quadratic is None else abs(problem.quadratic)

    def assess(self, point: Point, forgiven: float = 0.0) -> Assessment:
        """Put the point within its bounds and signs, and work out its errors.

        A residual or a slack within the `forgiven` share of its own terms counts as zero.
        """
        problem, spread = self.problem, self.spread
        x, y = point = problem.project(point)
        magnitudes, size_x, size_y = problem.magnitudes(), np.abs(x), np.abs(y)
        activities, row_terms = problem.matrix @ x, magnitudes @ size_x
        prices, price_terms, curvature = problem.cost - problem.matrix.T @ y, magnitudes.T @ size_y, 0.0
        column_terms, roundable = np.abs(problem.cost) + price_terms, 0.0
        if problem.quadratic is not None and self._curvatures is not None:
            pull, roundable = problem.quadratic @ x, self._curvatures @ size_x
            prices, curvature = prices + pull, dot(x, pull) / 2
            price_terms, column_terms = price_terms + np.abs(pull), column_terms + np.abs(pull)
        roundable = roundable + column_terms

        nearest, z = problem.rows.project(activities), reduced_costs(problem, x, prices)
        primal = _beyond(np.abs(activities - nearest), row_terms, forgiven)
        dual = _beyond(np.abs(prices - z), roundable, forgiven)
        objective = dot(problem.cost, x) + curvature + problem.constant
        support = problem.rows.support_terms(y).sum() + problem.columns.support_terms(z).sum()
        dual_objective, moves = float(support) - curvature + problem.constant, spread.moves(x)

        # The further conditions. Complementarity has no level in it, unlike the two objectives.
        share = max(forgiven, FEW_ROUNDINGS)
        real_primal, real_dual = _beyond(primal, row_terms, share), _beyond(dual, roundable, share)
        complementarity = (
            dot(size_y, _beyond(_distances(problem.rows, activities, y), row_terms, share))
            + dot(_beyond(np.abs(z), roundable, share), _distances(problem.columns, x, z))
            + dot(moves, real_dual)
        )
        if forgiven:
            dual_objective = objective - complementarity
        errors = Errors(
            objective, dual_objective, norm(primal) / self.norms.bounds, norm(dual) / self.norms.cost
        )
        sizes = spread.sizes(x, activities, row_terms, price_terms)
        product = sizes.primal * sizes.dual
        objective_size = min(1.0, OBJECTIVE_UNIT * product) + abs(objective) + abs(dual_objective)
        objective_terms = dot(size_x, roundable) + dot(size_y, row_terms)
        gap = abs(objective - dual_objective)
        doubt = dot(size_y, primal) + dot(size_x, dual)
        flaws = (
            _worst("row", primal, primal / (1 + np.abs(nearest) + row_terms)),
            _worst("row", primal, real_primal * spread.rows / sizes.primal),
            _worst("column", dual, dual / (1 + column_terms)),
            _worst("column", dual, real_dual * spread.columns / sizes.dual),
            Flaw("objective", 0, doubt, doubt / errors.objective_size),
            Flaw("objective", 0, complementarity, _ratio(complementarity, min(product, objective_size))),
            Flaw(
                "objective", 0, gap, _ratio(gap - FEW_ROUNDINGS * objective_terms, objective_size), GAP_SLACK
            ),
        )
        level = norm(row_terms * spread.rows)
        primal_roundings = _ratio(norm(primal * spread.rows), EPSILON * level)
        dual_roundings = _ratio(norm(dual * spread.columns), EPSILON * norm(roundable * spread.columns))
        roundings = primal_roundings, dual_roundings, _ratio(gap, EPSILON * objective_terms)
        levels = max(level / sizes.primal, _ratio(objective_terms, objective_size))
        return Assessment(point, activities, z, primal, dual, errors, flaws, roundings, levels)


def reduced_costs(problem: Problem, x: Vector, prices: Vector) -> Vector:
    """A price is a reduced cost if the bound it presses on is no further from x than zero is.

    The rest is dual residual: times a far bound, mere rounding in a price would swamp the gap.
    """
    bound = np.where(prices > 0, problem.columns.lower, problem.columns.upper)
    return np.where(np.abs(x - bound) <= np.abs(x), prices, 0.0)


def _beyond(amounts: Vector, terms: Vector, share: float) -> Vector:
    return np.where(amounts <= share * terms, 0.0, amounts) if share else amounts


def _distances(bounds: Box, values: Vector, multipliers: Vector) -> Vector:
    """From the bound that each multiplier presses on."""
    return np.abs(
        values - np.where(multipliers > 0, bounds.lower, np.where(multipliers < 0, bounds.upper, values))
    )


def _worst(kind: Literal["row", "column"], amounts: Vector, relative: Vector) -> Flaw:
    if not len(amounts):
        return Flaw(kind, 0, 0.0, 0.0)
    position = int(relative.argmax())
    return Flaw(kind, position, float(amounts[position]), float(relative[position]))


def _ratio(amount: float, size: float) -> float:
    return 0.0 if amount <= 0 else amount / size if size > 0 else math.inf
