"""A step size for every row and column.

For any positive weights p and q, `tau = sigma p / |A|'q` and `eta = q / (sigma |A| p)` are valid steps, by
the Schur test. The best weights are the distances still to go, so they follow the movement of recent epochs:
columns resting on a bound and slack rows then stop limiting the steps of those that matter.

Convergence is proved only for weights that stand still. So at each stall they change half as fast as before,
and after a few not at all, until the error falls again.
"""

from dataclasses import dataclass, replace

from solver_core.backends.base import Backend, Side, Sums
from solver_core.engine.check import Check
from solver_core.engine.penalties.base import Penalty
from solver_core.model.problem import dot
from solver_core.numerics.arrays import Vector

# The share of the way, in logarithms, that the weights and sigma go toward what the last epoch suggests.
WEIGHT_GAIN = 0.4
SIGMA_GAIN = 0.5
# Beside a mean weight of 1. This keeps weights within a factor of 100 times their number.
WEIGHT_FLOOR = 0.01
LARGEST_SIGMA_CHANGE = 10.0
SIGMA_LIMITS = (1e-30, 1e30)
STALLS_TO_FREEZE = 4

# Sigma feeds on itself: a smaller one makes y move more and x less, which asks for a smaller one still. Once
# x has converged nothing ends that, and rounding in Ax, times a huge eta, throws y about. Two things stop it.
# Movement is never taken to be less than this share of the point,
ROUNDING = 1e-13
# and when one side's residual is this many times the other's, sigma is pushed in that side's favour.
LOPSIDED = 1e5
PUSH = 2.0

# The first weight of a coordinate that a warm start has at rest.
RESTING_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Balance:
    column_weights: Vector
    row_weights: Vector
    column_steps: Vector  # at sigma = 1, as are the next
    row_steps: Vector
    sigma: float

    def ratio(self, dx: Vector, dy: Vector) -> float | None:
        """The sigma at which two movements weigh the same in the method's norm; None if either is zero."""
        moved_x, moved_y = dot(dx, dx / self.column_steps), dot(dy, dy / self.row_steps)
        ratio = (moved_x / moved_y) ** 0.5 if moved_y > 0 else 0.0
        return ratio if SIGMA_LIMITS[0] < ratio < SIGMA_LIMITS[1] else None


class PerCoordinate(Penalty):
    safeguarded = narrows = True

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        columns, rows = backend.xp.ones_like(backend.cost), backend.xp.ones_like(backend.rows.steps)
        self._balance = self._remembered = Balance(columns, rows, columns, rows, 1.0)  # valid after scaling
        self._rate = 1.0

    @property
    def sigma(self) -> float:
        return self._balance.sigma

    def begin(self, warm: bool) -> None:
        """A warm start shows which coordinates are at rest, and how large the others are."""
        balance, xp, columns = self._balance, self.backend.xp, self.backend.columns
        if warm:
            inside = (columns.candidate > columns.bounds.lower) & (columns.candidate < columns.bounds.upper)
            x, y = xp.where(inside, abs(columns.candidate), 0.0), abs(self.backend.rows.candidate)
            if balance.ratio(x, y) is not None:
                p, q = (xp.where(v > 0, 1 + v / float(v.mean()), RESTING_WEIGHT) for v in (x, y))
                balance = self._weighted(p, q)
                balance = replace(balance, sigma=balance.ratio(x, y) or 1.0)
        self._adopt(balance)

    def update(self, check: Check) -> None:
        if self._rate == 0:
            return
        balance = self._balance
        dx, dy = _movement(self.backend.columns), _movement(self.backend.rows)
        ratio = balance.ratio(dx, dy)
        change = 1.0 if ratio is None else (ratio / balance.sigma) ** SIGMA_GAIN
        sigma = balance.sigma * _guarded(change, check.sums) ** self._rate
        if ratio is not None:
            gain = self._rate * WEIGHT_GAIN
            balance = self._weighted(
                _follow(balance.column_weights, dx, gain), _follow(balance.row_weights, dy, gain)
            )
            sigma *= (balance.ratio(dx, dy) or ratio) / ratio  # New weights give sigma a new unit.
        self._adopt(replace(balance, sigma=min(max(sigma, SIGMA_LIMITS[0]), SIGMA_LIMITS[1])))

    def remember(self) -> None:
        self._remembered = self._balance

    def recall(self) -> None:
        self._adopt(self._remembered)

    def damp(self, stalls: int) -> None:
        self._rate = 0.5**stalls if stalls < STALLS_TO_FREEZE else 0.0

    def _weighted(self, p: Vector, q: Vector) -> Balance:
        backend, xp = self.backend, self.backend.xp
        loads = backend.multiply_transposed(q, magnitudes=True), backend.multiply(p, magnitudes=True)
        column_load, row_load = (xp.where(load > 0, load, 1.0) for load in loads)
        return Balance(p, q, p / column_load, q / row_load, self._balance.sigma)

    def _adopt(self, balance: Balance) -> None:
        self._balance = balance
        self.backend.xp.copyto(self.backend.columns.steps, balance.column_steps * balance.sigma)
        self.backend.xp.copyto(self.backend.rows.steps, balance.row_steps / balance.sigma)


def _guarded(change: float, sums: Sums) -> float:
    """A larger sigma gives x longer steps, which lowers the dual residual and raises the primal one."""
    primal, dual = sums.scaled_primal_residual**0.5, sums.drift_dual_residual**0.5
    if dual > LOPSIDED * primal:
        change = max(change, PUSH)
    elif primal > LOPSIDED * dual:
        change = min(change, 1 / PUSH)
    return min(max(change, 1 / LARGEST_SIGMA_CHANGE), LARGEST_SIGMA_CHANGE)


def _movement(side: Side) -> Vector:
    return abs(side.candidate - side.anchor) + ROUNDING * abs(side.candidate)


def _follow(weights: Vector, movement: Vector, gain: float) -> Vector:
    """Against the mean: against the root mean square, one runaway would put all others on the floor."""
    target = movement / float(movement.mean()) + WEIGHT_FLOOR
    return weights * (target / weights) ** gain
