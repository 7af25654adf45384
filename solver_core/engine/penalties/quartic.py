"""The sigma that minimises ADMM's worst-case bound, with the candidate standing in for the solution.

Write a point as `rho P + D / rho`, with P its primal part, D its dual part and `sigma = 1 / rho^2`. The bound
is in proportion to `|rho P + D / rho - zeta|^2`, where zeta is the first point. It is least at a root of

    |P|^2 rho^4 - <P, zeta> rho^3 + <D, zeta> rho - |D|^2.
"""

import math

import numpy as np

from solver_core.backends.metric import Pair
from solver_core.engine.check import Check
from solver_core.engine.penalties.scalar import Scalar
from solver_core.model.problem import dot

# Where the best sigma is zero or infinite, each epoch goes this far towards it.
DEGENERATE_FACTOR = 10.0
# Sigma then stays, so that the convergence of ADMM with a fixed penalty applies.
MOST_UPDATES = 50


class Quartic(Scalar):
    _start: Pair | None = None  # zeta, at sigma = 1; None for a zero start
    _updates = 0

    def begin(self, warm: bool) -> None:
        super().begin(warm)
        if warm:
            self._start = Pair(*(part.copy() for part in self.metric.pairs()[1]))

    def update(self, check: Check) -> None:
        self._updates += 1
        if self._updates > MOST_UPDATES:
            return
        (primal, dual, image), start = self.metric.pairs()[1], self._start
        primal_along = dual_along = 0.0
        if start is not None:
            primal_along = dot(primal, start.primal + start.image)
            dual_along = dot(image, start.primal) + dot(dual, start.dual)
        sigma = best_sigma(dot(primal, primal), dot(dual, dual), primal_along, dual_along)
        if sigma == 0:
            self.set_sigma(self.sigma / DEGENERATE_FACTOR)
        elif sigma is not None:
            self.set_sigma(self.sigma * DEGENERATE_FACTOR if sigma == math.inf else sigma)


def best_sigma(primal: float, dual: float, primal_along: float, dual_along: float) -> float | None:
    """From |P|^2, |D|^2, <P, zeta> and <D, zeta>. It may be 0 or infinite; None if any will do."""
    if not math.isfinite(primal + dual + primal_along + dual_along) or primal == dual == 0:
        return None
    if dual == 0:
        return (primal / primal_along) * (primal / primal_along) if primal_along else math.inf
    if primal == 0:
        return (dual_along / dual) * (dual_along / dual)
    # In units of the zero start's root, the polynomial is t^4 - a t^3 + b t - 1.
    unit, size = dual**0.25 / primal**0.25, primal**0.5 * dual**0.5
    a, b = primal_along * unit / size, dual_along / unit / size
    # The least of the bound over the roots' real parts is at a real root, so none need be told apart.
    roots = [float(t) for t in np.roots([1, -a, 0, b, -1]).real if t != 0]
    rho: float = unit * min(roots, key=lambda t: t * (t - 2 * a) + (1 / t - 2 * b) / t)
    return 1 / rho / rho
