import numpy as np
import pytest

from solver_core.model.model import Model
from tests.solver_core.lps import KNOWN, assert_proven, badly_scaled, by_highs, random_lp, solved


def assert_vertex(model, result):
    statuses = np.array(result.basis.columns + result.basis.rows)
    values = np.concatenate([result.x, result.row_activities])
    lower, upper = np.r_[model.column_lower, model.row_lower], np.r_[model.column_upper, model.row_upper]
    for status, expected in (("lower", lower), ("upper", upper), ("zero", np.zeros(len(values)))):
        np.testing.assert_allclose(
            values[statuses == status], expected[statuses == status], rtol=1e-9, atol=1e-7
        )
    basis = np.hstack([model.matrix.toarray(), np.eye(model.rows)])[:, statuses == "basic"]
    assert basis.shape[1] == model.rows
    assert np.linalg.slogdet(basis).sign != 0
    assert_proven(model, result)


def test_the_middle_of_an_optimal_edge_goes_to_one_end():
    model = Model([1, 1], [[1, 1]], row_lower=1, row_upper=1)
    np.testing.assert_allclose(solved(model, presolve=False, step="linearized").x, [0.5, 0.5], atol=1e-7)
    np.testing.assert_allclose(
        sorted(solved(model, presolve=False, step="linearized", crossover=True).x), [0, 1], atol=1e-14
    )


@pytest.mark.parametrize("name", KNOWN)
def test_known_solutions(name):
    assert_vertex(KNOWN[name].model, solved(KNOWN[name].model, crossover=True))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("flavour", ["plain", "degenerate"])
def test_random_models(flavour, presolve):
    for seed in range(15):
        plain = random_lp(seed, flavour)
        model = badly_scaled(plain, seed, decades=seed % 3)
        result = solved(model, crossover=True, presolve=presolve)
        assert_vertex(model, result)
        assert result.objective == pytest.approx(by_highs(plain)[1], abs=1e-9)


def test_there_is_no_basis_without_an_optimum():
    assert solved(random_lp(0), crossover=True, presolve=False, iteration_limit=1).basis is None
