"""The ways of combining steps. A step takes the point w to w_bar; iteration k of an epoch (from 0) is

    w_hat = w + relaxation (w_bar - w)
    w <- w_hat                                                                    if alpha is 0
    w <- w + alpha / (2 (k + alpha)) (w_hat - w) + k / (k + alpha) (w_hat - previous w_hat)      otherwise

With alpha = 2 the last line is Halpern's iteration, `w <- (w_0 + (k + 1) w_hat) / (k + 2)`.
"""

from typing import NamedTuple


class Method(NamedTuple):
    """Kernels read these fields, so each has one type."""

    relaxation: float  # the papers' rho
    alpha: float
    # The candidate and its drift are the epoch's means of w_bar and of (w_bar - w); else their last values.
    averaged: bool


EPR = Method(relaxation=2.0, alpha=0.0, averaged=True)

# The relaxation of pADMM and the alpha of fast KM are those that did best in the accelerated pADMM paper.
METHODS = {
    "epr": EPR,
    "edr": Method(relaxation=1.0, alpha=0.0, averaged=True),
    "padmm": Method(relaxation=1.9, alpha=0.0, averaged=False),
    "halpern": Method(relaxation=2.0, alpha=2.0, averaged=False),
    "fast_km": Method(relaxation=2.0, alpha=15.0, averaged=False),
}
