from fractions import Fraction

import numpy as np
import pytest

from solver_core.finishing.simplex import finish
from solver_core.model.model import Model
from solver_core.model.problem import Problem
from solver_core.proofs.certificates import RayTest
from tests.solver_core.lps import KNOWN, by_highs, random_lp, solved
from tests.solver_core.presolve.reducible import objective, optimality_error


def ending_of(model, x=None, work=1e9):
    problem = Problem.of(model)
    return problem, finish(
        problem, problem.origin().x if x is None else problem.columns.project(x), work, lambda: False
    )


@pytest.mark.parametrize("flavour", ["plain", "degenerate", "arbitrary"])
def test_from_any_point_it_agrees_with_highs(flavour):
    for seed in range(60):
        model = random_lp(seed, flavour, rows=12, columns=10)
        problem, ending = ending_of(model, np.random.default_rng(seed).normal(0, 5, 10))
        status, value = by_highs(model)
        assert ending.status == status, seed
        if status == "optimal":
            assert optimality_error(problem, ending.point) < 1e-12, seed
            assert abs(objective(problem, ending.point.x)) == pytest.approx(abs(value), abs=1e-9)
        else:
            assert RayTest.of(problem, status).passes(ending.ray), seed


def test_a_hilbert_system_is_solved_to_the_last_digit():
    size = 9
    matrix = np.array([[12252240 // (i + j + 1) for j in range(size)] for i in range(size)], float)
    sides = matrix @ np.arange(size)
    _, ending = ending_of(Model(np.zeros(size), matrix, row_lower=sides, row_upper=sides, column_lower=None))
    np.testing.assert_allclose(ending.point.x, np.arange(size), rtol=0, atol=1e-15)


def test_beales_example_does_not_cycle():
    matrix = [[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]]
    _, ending = ending_of(Model([-0.75, 20, -0.5, 6], matrix, row_upper=[0, 0, 1]))
    assert ending.point.x.tolist() == [1, 0, 1, 0]


def test_it_gives_up_when_the_work_is_spent():
    assert ending_of(random_lp(0), work=50_000)[1] is None


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", KNOWN)
def test_users_see_the_very_numbers(name, presolve):
    known = KNOWN[name]
    result = solved(known.model, presolve=presolve)
    assert (result.objective, result.x.tolist(), result.row_duals.tolist()) == (
        known.objective,
        known.x,
        known.row_duals,
    )


def test_a_fraction_is_the_nearest_double():
    assert solved(Model([1, 1], [[3, 1], [1, 4]], row_lower=1), presolve=False).x.tolist() == [
        float(Fraction(3, 11)),
        float(Fraction(2, 11)),
    ]


def test_a_contradiction_in_the_twelfth_digit_is_put_down_to_rounding_and_said():
    model = Model([1, 2, 3], [[1, 1, 1]], row_lower=1, row_upper=1, column_upper=0.333333333333)
    result = solved(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))
    assert "taken to its last digit the model is infeasible" in result.warnings[0]


@pytest.mark.parametrize("presolve", [True, False])
def test_a_schedule_one_millisecond_too_tight_is_infeasible(presolve):
    model = Model(
        [-1, 1], [[-1, 1]], row_lower=101, column_lower=[1.7e12, 0], column_upper=[None, 1.7e12 + 100]
    )
    assert solved(model, presolve=presolve).status == "infeasible"
