"""`penalty=per_coordinate` for the factorized step."""

import numpy as np

from solver_core.backends.cpu.steps.factorized import FactorizedBackend
from solver_core.engine.check import Check
from solver_core.engine.penalties.base import Penalty
from solver_core.problem import norm

MEM = 0.5
FLOOR = 0.01
POS = 0.0
RANGE = 1e6
SMEM = 0.5
EQ = 1
REL = 0


class Stiffness(Penalty):
    def __init__(self, backend: FactorizedBackend) -> None:
        super().__init__(backend)
        self._step = backend

    def begin(self, warm: bool) -> None:
        pass

    def update(self, check: Check) -> None:
        b = self._step
        (p0, m0), (p, m) = b.anchor, b.candidate
        dp, dm = abs(p - p0), abs(m - m0)
        w = b.weights
        lo, up = b.bounds
        P, D = norm(dp * w**0.5), norm(dm / w**0.5)
        if REL:
            P, D = norm(dp), norm(dm)
        if not (P > 0 and D > 0):
            if P > 0 or D > 0:
                b.sigma *= 10 if P > 0 else 0.1
            return
        sigma = b.sigma**SMEM * (P / D) ** (1 - SMEM)
        rp, rm = norm(dp) / len(p) ** 0.5, norm(dm) / len(p) ** 0.5
        dist = np.minimum(np.minimum(p - lo, up - p), 1e30)
        t = (dm / rm + POS * abs(m) / rm + FLOOR) / (dp / rp + POS * dist / rp + FLOOR)
        if EQ:
            t = np.where(lo == up, RANGE, np.where(dist >= 1e30, 1 / RANGE, t))
        t = np.clip(t, 1 / RANGE, RANGE)
        w = w**MEM * t ** (1 - MEM)
        b.weights, b.sigma = w, sigma
