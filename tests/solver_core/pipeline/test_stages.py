"""Presolve, and what happens when it is wrong."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import families
from solver_core.model.hooks import Hooks
from solver_core.model.model import Model
from solver_core.model.problem import Box, Point, Problem
from solver_core.numerics.budget import Budget
from solver_core.pipeline import stages
from solver_core.presolve.reduction import Reduction, presolve
from tests.solver_core.lps import assert_proven, by_highs, random_lp, solved, workshop


def test_a_model_that_presolve_empties_has_its_duals():
    model = Model([2, 3], [[1, 0], [0, 2]], row_lower=[1, 4])
    assert presolve(Problem.of(model), Budget(60)).problem.matrix.shape == (0, 0)
    result = solved(model)
    assert (result.status, result.iterations, result.objective) == ("optimal", 0, 8)
    np.testing.assert_allclose(result.row_duals, [2, 1.5])


def test_an_entry_that_highs_would_drop_is_kept():
    model = Model([1, 0], [[1, 1e-13]], row_lower=3, column_upper=[None, 1e13])
    assert presolve(Problem.of(model), Budget(60)) is None
    assert solved(model).objective == pytest.approx(2, rel=1e-7)


def test_a_cancel_during_presolve_ends_the_solve():
    result = solved(families.multicommodity(200_000), Hooks(cancelled=lambda: True))
    assert (result.status, result.iterations) == ("cancelled", 0)


def test_a_wrong_postsolve_falls_back_on_the_original(monkeypatch):
    model, restore, lines = random_lp(1, rows=20, columns=30), Reduction.restore, []

    def spoiled(reduction, point):
        x, y = restore(reduction, point)
        return Point(x, y + 1)

    monkeypatch.setattr(Reduction, "restore", spoiled)
    result = solved(model, Hooks(log=lines.append))
    assert any("carrying on with the original" in line for line in lines)
    assert result.objective == pytest.approx(by_highs(model)[1], rel=1e-6)
    assert_proven(model, result)


@pytest.mark.parametrize("verdict", ["infeasible", "infeasible_or_unbounded"])
def test_a_false_verdict_of_presolve_is_overruled(monkeypatch, verdict):
    monkeypatch.setattr(stages, "presolve", lambda problem, budget: verdict)
    result = solved(workshop())
    assert result.status == "optimal"
    assert result.objective == pytest.approx(36, rel=1e-7)


def test_the_presolved_matrix_is_sorted_before_the_kernels_share_it():
    """SciPy once sorted it in the middle of a solve, and the iterates overflowed."""
    reductions = [
        presolve(Problem.of(random_lp(seed, rows=20, columns=30)), Budget(60)) for seed in range(10)
    ]
    for matrix in (reduction.problem.matrix for reduction in reductions):
        assert all((np.diff(rows) > 0).all() for rows in np.split(matrix.indices, matrix.indptr[1:-1]))


def test_a_large_model_is_presolved_only_if_it_looks_reducible(monkeypatch):
    monkeypatch.setattr("solver_core.presolve.reduction.LARGE_MODEL", 1000)
    plain = Problem.of(families.random_lp(20_000))
    assert presolve(plain, Budget(60)) is None
    lower, upper = plain.columns.lower, plain.columns.upper.copy()
    upper[::10] = lower[::10]
    assert presolve(replace(plain, columns=Box(lower, upper)), Budget(60)) is not None
