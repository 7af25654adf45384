from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.compare.judge import measure_errors
from benchmarks.compare.problem import Answer, Problem, read_problem

WORKSHOP = Path(__file__).parents[2] / "examples" / "workshop.mps"
X, DUALS = [2, 6], [0, -1.5, -1]


def errors(problem, x, duals, reduced_costs=None):
    vectors = (None if v is None else np.array(v, float) for v in (x, duals, reduced_costs))
    return measure_errors(problem, Answer("optimal", 1, *vectors))


def worst(found):
    return max(found["primal"], found["dual"], found["gap"])


def one_column(cost, lower, upper):
    """Minimise cost * x with x >= 1 as the only row."""
    vectors = (np.array([value], float) for value in (1, np.inf, lower, upper))
    return Problem(np.array([cost], float), sp.csc_array([[1.0]]), *vectors)


@pytest.fixture(scope="module")
def workshop():
    return read_problem(WORKSHOP)


def test_the_optimum_of_a_maximisation_passes(workshop):
    assert errors(workshop, X, DUALS) == {"primal": 0, "dual": 0, "gap": 0, "objective": 36}


@pytest.mark.parametrize(
    ("x", "duals", "name", "value"),
    [
        ([12, 0], DUALS, "primal", np.hypot(8, 18) / (1 + 22)),
        ([0, 6], DUALS, "gap", 6 / 67),
        (X, [0, -3, 0], "dual", 3 / (1 + np.hypot(3, 5))),
        (X, [0, 1.5, 1], "dual", np.hypot(3, 5) / (1 + np.hypot(3, 5))),
    ],
    ids=["infeasible", "suboptimal", "dual infeasible", "duals of the wrong sign"],
)
def test_a_wrong_answer_shows(workshop, x, duals, name, value):
    assert errors(workshop, x, duals)[name] == pytest.approx(value)


def test_false_reduced_costs_cannot_cover_for_wrong_duals(workshop):
    assert worst(errors(workshop, X, [0, -3, 0], reduced_costs=[-3, 1])) > 0.1


def test_a_point_outside_its_bounds_does_not_pass():
    assert worst(errors(one_column(1, 2, 5), [1], [1])) > 0.1


@pytest.mark.parametrize(
    ("x", "duals"), [(None, DUALS), (X, None), ([2], DUALS), ([2, np.nan], DUALS), ([1e308, 1e308], DUALS)]
)
def test_an_answer_without_a_finite_point_has_no_errors(workshop, x, duals):
    assert errors(workshop, x, duals) is None


def test_rounding_against_a_distant_bound_is_not_a_gap():
    assert worst(errors(one_column(1, 0, 1e12), [1], [1 + 1e-10])) < 1e-9


def test_a_quadratic_objective_counts():
    problem = replace(one_column(1, 0, np.inf), quadratic=sp.csc_array([[4.0]]))
    assert errors(problem, [1], [5]) == {"primal": 0, "dual": 0, "gap": 0, "objective": 3}
    assert worst(errors(problem, [1], [1])) > 0.1
