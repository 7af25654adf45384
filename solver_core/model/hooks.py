"""How a caller watches and stops a solve."""

from collections.abc import Callable
from dataclasses import dataclass

from solver_core.model.model import Start


@dataclass(frozen=True)
class Progress:
    """Where a solve stands. Residuals and gap are relative; a value that is not finite is None."""

    iteration: int
    seconds: float
    objective: float | None
    dual_objective: float | None
    primal_residual: float | None
    dual_residual: float | None
    gap: float | None
    # In words, what still fails the full test, once the three errors above are within the tolerance.
    unmet: str | None = None


@dataclass(frozen=True)
class Hooks:
    """Callbacks, all made on the solving thread between blocks of iterations."""

    # One line of the log, with no newline.
    log: Callable[[str], None] | None = None
    # Called a few dozen times early on, then a few times a second, and once at the end.
    progress: Callable[[Progress], None] | None = None
    # Polled often, so it must be cheap. True ends the solve as `cancelled`, with its best point.
    cancelled: Callable[[], bool] | None = None
    # Given the best point so far, on the user's model, about every `checkpoint_seconds`.
    checkpoint: Callable[[Start], None] | None = None
    checkpoint_seconds: float = 30.0
