import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from benchmarks.families import DAMPING, FAMILIES, generate, multicommodity, pagerank, parse_recipe, transport

each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def optimum(model, row_lower=None, row_upper=None):
    lower = model.row_lower if row_lower is None else row_lower
    upper = model.row_upper if row_upper is None else row_upper
    rows = LinearConstraint(model.matrix, lower, upper)
    result = milp(model.objective, constraints=rows, bounds=Bounds(model.column_lower, model.column_upper))
    assert result.status == 0, result.message
    return result


@each_family
@pytest.mark.parametrize("nonzeros", [5_000, 200_000])
def test_size_is_near_the_target(family, nonzeros):
    assert family(nonzeros, 0).nonzeros == pytest.approx(nonzeros, rel=0.1)


@each_family
def test_the_seed_decides_the_model(family):
    def numbers(seed):
        model = family(2_000, seed)
        return model.matrix.data.tobytes() + model.objective.tobytes() + model.row_lower.tobytes()

    assert numbers(1) == numbers(1) != numbers(2)


@each_family
@pytest.mark.parametrize(("nonzeros", "seed"), [(100, 0), (700, 1), (4_000, 2)])
def test_there_is_a_finite_optimum(family, nonzeros, seed):
    assert np.isfinite(optimum(family(nonzeros, seed)).fun)


def test_transport_of_equal_masses_is_an_assignment():
    model = transport(200)
    costs = model.objective.reshape(10, 10)
    assert optimum(model, 1, 1).fun == pytest.approx(costs[linear_sum_assignment(costs)].sum())


def test_pagerank_finds_the_fixed_point_of_a_random_walk():
    model = pagerank(800)
    walk = (np.eye(model.columns) - model.matrix[:-1].toarray()) / DAMPING
    assert walk.min() >= 0
    assert walk.sum(axis=0) == pytest.approx(1)
    ranks = optimum(model).x
    assert DAMPING * walk @ ranks + 1 - DAMPING == pytest.approx(ranks, abs=1e-6)


def test_capacities_bind_the_commodities():
    model = multicommodity(3_000)
    uncapped = np.where(np.isinf(model.row_lower), np.inf, model.row_upper)
    assert optimum(model, row_upper=uncapped).fun < 0.95 * optimum(model).fun


def test_a_recipe_names_family_size_and_seed():
    assert parse_recipe("l1_svm:1e6") == ("l1_svm", 1_000_000, 0)
    assert np.array_equal(generate("transport:200:7").objective, transport(200, 7).objective)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("traffic:1e6", "unknown family 'traffic'"),
        ("transport", "should read"),
        ("transport:inf", "should read"),
        ("transport:5", "at least 100"),
    ],
)
def test_a_bad_recipe_is_explained(recipe, message):
    with pytest.raises(ValueError, match=message):
        parse_recipe(recipe)
