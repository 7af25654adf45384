import math

import pytest

from solver_core.engine import safeguard
from solver_core.engine.safeguard import LEAST_PATIENCE, OVERFLOWS_SURVIVED, Safeguard
from solver_core.model.hooks import Hooks
from solver_core.model.model import Model
from solver_core.pipeline.finisher import Finisher
from tests.solver_core.lps import assert_proven, solved

# The columns are within 1e-6 of parallel, and the solution lies a million out along their difference.
VALLEY = Model([-1.0, 0], [[1, -1], [-1, 1 + 1e-6]], row_upper=[1, 0])


def test_stalls_come_at_doubling_lengths_and_progress_forgets_them():
    guard = Safeguard()
    stalls = [k for k in range(0, 5 * LEAST_PATIENCE, 100) if guard.stalled(k, 1.0)]
    assert stalls == [LEAST_PATIENCE, 2 * LEAST_PATIENCE, 4 * LEAST_PATIENCE]
    assert guard.stalls == 3
    assert not guard.stalled(9 * LEAST_PATIENCE, 0.01)
    assert guard.stalls == 0


def test_only_a_run_that_has_stalled_and_run_away_goes_back_and_only_once():
    guard = Safeguard()
    guard.stalled(0, 1.0)
    assert not guard.must_retreat(1e9, 1.0)
    assert guard.stalled(LEAST_PATIENCE, 1.0)
    assert [guard.must_retreat(1e9, 1.0) for _ in range(2)] == [True, False]
    assert guard.stalled(2 * LEAST_PATIENCE, 1.0)
    assert not guard.must_retreat(2.0, 1.0)


def test_an_overflow_is_survived_a_few_times():
    guard = Safeguard()
    guard.stalled(0, 1.0)
    assert guard.must_retreat(math.inf, 1.0)
    assert [guard.survives_overflow() for _ in range(4)] == [True] * OVERFLOWS_SURVIVED + [False]


def test_a_stalled_run_is_helped_unless_the_user_chose_the_step(monkeypatch):
    monkeypatch.setattr(safeguard, "LEAST_PATIENCE", 12_000)
    monkeypatch.setattr(Finisher, "is_affordable", lambda *_: False)
    lines = []
    helped = solved(VALLEY, Hooks(log=lines.append), presolve=False, iteration_limit=100_000)
    assert "Progress has stalled; trying the factorized step" in lines
    assert helped.objective == pytest.approx(-(1e6 + 1), rel=1e-6)
    assert_proven(VALLEY, helped)
    alone = solved(VALLEY, presolve=False, iteration_limit=100_000, step="linearized")
    assert (alone.status, alone.step) == ("iteration_limit", "linearized")
