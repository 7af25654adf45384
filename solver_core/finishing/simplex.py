"""From any point of a small LP to an optimal vertex or a ray, by primal simplex steps.

From a nearly optimal point, the steps only find the active set. There is no tolerance in any units: an entry
of the tableau counts as zero if changing the data by the `noise` share could make it so. For the entry in a
row with multipliers y and a column with direction d, that is `noise |y|'|A||d|`.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from solver_core.finishing.tableau import Tableau
from solver_core.model.problem import Point, Problem
from solver_core.numerics.arrays import EPSILON, Vector

DATA_ROUNDING = 2 * EPSILON
# A step's own bookkeeping costs as much as updating this many entries.
WORK_PER_STEP = 20_000
# After this many steps of length zero, the least index is taken, which cannot cycle (Bland's rule).
DEGENERATE_STEPS = 200


class Ending(NamedTuple):
    status: Literal["optimal", "infeasible", "unbounded"]
    point: Point
    ray: Vector | None = None


def finish(
    problem: Problem, x: Vector, work: float, interrupted: Callable[[], object], noise: float = DATA_ROUNDING
) -> Ending | None:
    """None if the work allowed, in entries updated, is not enough."""
    simplex, steps = _Simplex(problem, x, noise), 0
    while simplex.tableau.work + steps * WORK_PER_STEP < work and not interrupted():
        if ending := simplex.step():
            return ending
        steps += 1
    return None


class _Simplex:
    def __init__(self, problem: Problem, x: Vector, noise: float) -> None:
        self._problem, self._noise, self._columns = problem, noise, len(x)
        self._magnitudes, self._costs = problem.magnitudes().tocsr(), np.abs(problem.cost)
        self._by_column = self._magnitudes.T
        self._lower, self._upper = map(np.concatenate, zip(problem.columns, problem.rows, strict=True))
        self.tableau = Tableau(problem, x)
        self._idle_steps, self._is_fresh = 0, True

    def step(self) -> Ending | None:
        tableau = self.tableau
        values, basic = tableau.basic_values, tableau.basic
        # While some basic variables are out of bounds, the objective is the sum of their violations.
        signs = (values > self._upper[basic]).astype(np.float64) - (values < self._lower[basic])
        is_feasible = not signs.any()
        weights = np.append(signs, float(is_feasible))
        rows = np.flatnonzero(weights)
        slopes = (weights[rows, None] * tableau.high[rows, :-1]).sum(axis=0)
        if (entering := self._entering(weights, slopes)) is not None:
            self._is_fresh = False
            return self._advance(*entering, signs)
        if not self._is_fresh:
            tableau.refresh()
            self._is_fresh = True
            return None
        if not is_feasible and self._forgive(signs):
            return None
        return self._ending("optimal" if is_feasible else "infeasible", self._multipliers(weights, slopes))

    def _entering(self, weights: Vector, slopes: Vector) -> tuple[int, float, bool] | None:
        """A column of the tableau, which way it goes, and whether that gains. Slopes of noise become zero."""
        tableau, values = self.tableau, self.tableau.nonbasic_values
        lower, upper = self._lower[tableau.nonbasic], self._upper[tableau.nonbasic]
        inside = (lower < values) & (values < upper)
        gains = np.flatnonzero(((slopes < 0) & (values < upper)) | ((slopes > 0) & (values > lower)))
        if self._idle_steps > DEGENERATE_STEPS:
            order = np.argsort(tableau.nonbasic[gains])
        else:
            order = np.lexsort((-np.abs(slopes[gains]), ~inside[gains]))
        terms = self._price_terms(weights, slopes)
        for column in gains[order].tolist():
            if abs(slopes[column]) > self._noise * (terms * np.abs(self._direction(column))).sum():
                return column, -np.sign(slopes[column]), True
            slopes[column] = 0.0
        # What is left between its bounds goes to the nearer one, or to zero if it has none.
        loose = inside & (np.isfinite(lower) | np.isfinite(upper) | (values != 0))
        if not (weights[-1] and loose.any()):
            return None
        column = int(loose.argmax())
        below, above = values[column] - lower[column], upper[column] - values[column]
        return (
            column,
            -np.sign(values[column]) if below == above == np.inf else -1.0 if below <= above else 1.0,
            False,
        )

    def _advance(self, column: int, sign: float, gains: bool, signs: Vector) -> Ending | None:
        tableau = self.tableau
        variable, value = tableau.nonbasic[column], tableau.nonbasic_values[column]
        end = self._upper[variable] if sign > 0 else self._lower[variable]
        end = end if gains or np.isfinite(end) else 0.0
        rates, direction = sign * tableau.high[:-1, column], self._direction(column)
        lower, upper = self._lower[tableau.basic], self._upper[tableau.basic]
        # A variable that is out of bounds stops at the one that it violates.
        stops = np.where(
            rates > 0,
            np.where(signs < 0, lower, np.where(signs > 0, np.inf, upper)),
            np.where(signs > 0, upper, np.where(signs < 0, -np.inf, lower)),
        )
        rows = np.flatnonzero((rates != 0) & np.isfinite(stops))
        lengths = np.maximum(((stops - tableau.basic_values) - tableau.low[:-1, -1])[rows] / rates[rows], 0)
        ties = tableau.basic[rows] if self._idle_steps > DEGENERATE_STEPS else -np.abs(rates[rows])
        row_terms = self._magnitudes @ np.abs(direction)
        for place in np.lexsort((ties, lengths)).tolist():
            row = int(rows[place])
            if lengths[place] >= abs(end - value):
                break
            if abs(rates[row]) > self._noise * self._sensitivity(row, row_terms):
                self._idle_steps = 0 if lengths[place] else self._idle_steps + 1
                tableau.exchange(row, column, stops[row])
                return None
            tableau.high[row, column] = tableau.low[row, column] = 0.0
        if np.isfinite(end):
            tableau.move(column, end)
        elif not signs.any():
            return self._ending("unbounded", sign * self._direction(column))
        return None

    def _forgive(self, signs: Vector) -> bool:
        """Move the bounds that are violated only by noise. False if the violations prove more than that."""
        tableau = self.tableau
        row_terms = self._magnitudes @ np.abs(tableau.values()[: self._columns])
        forgiven = False
        for row in np.flatnonzero(signs).tolist():
            bounds, variable = self._upper if signs[row] > 0 else self._lower, tableau.basic[row]
            violation = abs(tableau.basic_values[row] - bounds[variable])
            if violation <= self._noise * (self._sensitivity(row, row_terms) + abs(bounds[variable])):
                bounds[variable], forgiven = tableau.basic_values[row], True
        return forgiven

    def _sensitivity(self, row: int, row_terms: Vector) -> float:
        """Of a basic variable, to a change of the model's rows by these amounts."""
        tableau = self.tableau
        slacks, own = tableau.nonbasic >= self._columns, tableau.basic[row] - self._columns
        through = np.abs(tableau.high[row, :-1][slacks]) * row_terms[tableau.nonbasic[slacks] - self._columns]
        return float(through.sum() + (row_terms[own] if own >= 0 else 0.0))

    def _direction(self, column: int) -> Vector:
        """How x changes with a nonbasic variable."""
        tableau, direction = self.tableau, np.zeros(len(self._lower))
        direction[tableau.basic], direction[tableau.nonbasic[column]] = tableau.high[:-1, column], 1.0
        return direction[: self._columns]

    def _multipliers(self, weights: Vector, slopes: Vector) -> Vector:
        """The rows' duals for the objective that weighs the tableau's rows in this way."""
        duals = np.zeros(len(self._lower))
        duals[self.tableau.basic], duals[self.tableau.nonbasic] = -weights[:-1], slopes
        return duals[self._columns :]

    def _price_terms(self, weights: Vector, slopes: Vector) -> Vector:
        sizes = np.abs(self._multipliers(weights, slopes))
        terms: Vector = self._by_column @ sizes + weights[-1] * self._costs
        return terms

    def _ending(self, status: Literal["optimal", "infeasible", "unbounded"], vector: Vector) -> Ending:
        x = self.tableau.values()[: self._columns]
        if status == "optimal":
            return Ending(status, Point(x, vector))
        return Ending(status, Point(x, self._problem.origin().y), vector)
