"""The verdict depends neither on units nor on where zero lies, or it says that doubles cannot tell."""

import numpy as np
import pytest
import scipy.sparse as sp

from solver_core.model.model import Model
from tests.solver_core.lps import by_highs, random_lp, solved
from tests.solver_core.planted import planted

SEEDS = 24
EPSILON = np.finfo(float).eps


def disguised(model, seed, decades, shift):
    """The same model in other units and from other zeros, and the factor of its objective."""
    random = np.random.default_rng(seed)
    unit, row, column = (
        10.0 ** random.integers(-decades, decades + 1, n) for n in (None, *model.matrix.shape)
    )
    zero = np.round(shift ** random.random(model.columns)) * random.choice([-1, 0, 1], model.columns)
    activities, cost, constant = (
        model.matrix @ zero,
        model.objective,
        model.objective_constant - model.objective @ zero,
    )
    quadratic = None
    if model.quadratic is not None:
        pull = model.quadratic @ zero
        cost, constant = cost - pull, constant + zero @ pull / 2
        quadratic = unit * sp.diags_array(column) @ model.quadratic @ sp.diags_array(column)
    # No bound may reach 1e20, which means none.
    return unit, Model(
        unit * cost * column, sp.diags_array(row) @ model.matrix @ sp.diags_array(column),
        sense=model.sense, objective_constant=unit * constant, quadratic=quadratic,
        row_lower=(model.row_lower + activities) * row, row_upper=(model.row_upper + activities) * row,
        column_lower=(model.column_lower + zero) / column, column_upper=(model.column_upper + zero) / column,
    )  # fmt: skip


def check(original, status, objective, seeds, decades, shift, slack, **options):
    """Gives whether the result was a verdict."""
    try:
        unit, model = disguised(original, seeds, decades, shift)
    except ValueError:
        return None
    if sum(
        np.isinf(getattr(m, side)).sum() * s
        for m, s in ((model, 1), (original, -1))
        for side in ("row_lower", "row_upper")
    ):
        return None
    result = solved(model, **options)
    if result.status == "numerical_error":
        assert "double precision cannot tell" in result.warnings[-1], seeds
        return False
    assert result.status == status, seeds
    if status == "optimal":
        # The disguise itself rounds the data.
        rounding = 1000 * EPSILON * shift ** (1 if model.quadratic is None else 2)
        assert result.objective / unit == pytest.approx(objective, rel=slack, abs=slack + rounding), seeds
    return True


DISGUISES = pytest.mark.parametrize(("decades", "shift"), [(10, 1), (0, 1e9), (10, 1e9)])


@DISGUISES
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("flavour", ["plain", "degenerate", "arbitrary"])
def test_a_small_lp_gets_the_same_exact_answer(flavour, presolve, decades, shift):
    models = [random_lp(seed, flavour) for seed in range(SEEDS)]
    told = [
        check(m, *by_highs(m), seed, decades, shift, 1e-7, presolve=presolve) for seed, m in enumerate(models)
    ]
    assert False not in told
    assert told.count(True) > 0.7 * SEEDS


@DISGUISES
def test_so_does_the_iteration_by_itself_or_it_says_that_it_cannot_tell(decades, shift):
    models = [random_lp(seed, "plain", rows=30, columns=40) for seed in range(SEEDS // 2)]
    told = [
        check(m, *by_highs(m), seed, decades, shift, 1e-5, step="linearized") for seed, m in enumerate(models)
    ]
    assert told.count(True) > 3 * told.count(False)


@pytest.mark.parametrize(("decades", "shift"), [(10, 1), (0, 1e4), (10, 1e4)])
def test_so_does_a_small_qp(decades, shift):
    cases = [planted(seed, rank=4) for seed in range(SEEDS // 2)]
    told = [check(m, "optimal", value, seed, decades, shift, 1e-5) for seed, (m, value) in enumerate(cases)]
    assert told.count(True) > 3 * told.count(False)
