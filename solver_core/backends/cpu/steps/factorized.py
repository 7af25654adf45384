"""The splitting's system, solved by one sparse factorization."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver_core.arrays import Vector
from solver_core.backends.cpu.steps.backend import as_csc
from solver_core.backends.cpu.steps.combining import Iterates, combine
from solver_core.backends.cpu.steps.splitting import Split, SplittingBackend, right_hand_side
from solver_core.engine.methods import Method
from solver_core.jit import float_kernel
from solver_core.ldl.factorization import Factorization
from solver_core.ldl.solving import Factor, solve

ROW_WEIGHT = 10.0
EQUATION_WEIGHT = 1e4
FREE_WEIGHT = 1e-3


class FactorizedBackend(SplittingBackend):
    """With no Q, sigma only scales the system's two blocks, so one factor serves every sigma."""

    _factored_weights: Vector | None = None
    _factored_sigma = 1.0
    # False if rounding has spoilt the last factorization.
    sound = True

    @cached_property
    def factorization(self) -> Factorization:
        matrix = as_csc(self.problem.by_column, self.problem.by_row.rows)
        return self.factorization_of(sp.block_array([[self.quadratic, matrix.T], [matrix, None]]))

    def first_weights(self) -> Vector:
        lower, upper = self.bounds
        usual = np.repeat([1.0, ROW_WEIGHT], [len(self.cost), self.problem.by_row.rows])
        free = np.isinf(lower) & np.isinf(upper)
        return np.where(lower == upper, EQUATION_WEIGHT, np.where(free, FREE_WEIGHT, usual))

    def first_state(self) -> Vector:
        state = super().first_state()
        stale = self.problem.quadratic is not None and self.sigma != self._factored_sigma
        if stale or self.weights is not self._factored_weights:
            columns, rows = np.split(self.split.stiffness, [len(self.cost)])
            self.sound = self.factorization.update(np.concatenate([columns, -1 / rows]))
            self._factored_weights, self._factored_sigma = self.weights, self.sigma
        return state

    def run(self, iterates: Iterates, first: int, last: int) -> None:
        factor, ratio = self.factorization.factor, self.sigma / self._factored_sigma
        _iterate(self.split, factor, ratio, self.method, iterates, first, last)


@float_kernel
def _iterate(
    split: Split, factor: Factor, ratio: float, method: Method, iterates: Iterates, first: int, last: int
) -> None:
    """`ratio` is sigma over the sigma of the factor."""
    u, u_bar, n = iterates.current, iterates.stepped, len(split.by_column.starts) - 1
    p, m = np.empty(len(u)), np.empty(len(u))
    for k in range(first, last):
        right_hand_side(split, u, p, m, u_bar)
        for i in range(n, len(u)):
            u_bar[i] /= ratio
        solve(factor, u_bar, p)
        for j in range(n):
            u_bar[j] = u[j] + ratio * u_bar[j]
        for i in range(n, len(u)):
            u_bar[i] = u[i] + u_bar[i] / split.stiffness[i]
        combine(method, iterates, k)
