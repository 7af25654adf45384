import numpy as np
import pytest
import scipy.sparse as sp

from solver_core.model.errors import ModelError
from solver_core.model.model import Model, Start

INF = np.inf


def test_defaults():
    model = Model([1, 2], [[1, 0]])
    assert (model.sense, model.rows, model.columns, model.nonzeros, model.quadratic) == ("min", 1, 2, 1, None)
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([-INF], [INF])
    assert (model.column_lower.tolist(), model.column_upper.tolist()) == ([0, 0], [INF, INF])


def test_ways_to_say_no_bound():
    model = Model([1] * 4, column_lower=None, column_upper=[None, INF, 1e20, 9e19])
    assert (model.column_lower.tolist(), model.column_upper.tolist()) == ([-INF] * 4, [INF, INF, INF, 9e19])


def test_the_matrix_is_canonical():
    entries = sp.coo_array(([1.0, 2, 0, 5, -5], ([1, 1, 0, 0, 0], [0, 0, 0, 1, 1])), shape=(2, 2))
    matrix = Model([1, 1], entries).matrix
    assert (matrix.format, matrix.indices.dtype, matrix.indptr.dtype) == ("csc", np.int32, np.int32)
    assert (matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()) == ([0, 1, 1], [1], [3])


def test_arrays_are_copied_and_frozen():
    costs, entries = np.ones(1), sp.csc_array([[2.0]])
    model = Model(costs, entries)
    costs[0] = entries.data[0] = 9
    assert (model.objective[0], model.matrix[0, 0]) == (1, 2)
    with pytest.raises(ValueError, match="read-only"):
        model.objective[0] = 3
    with pytest.raises(AttributeError):
        model.sense = "max"


def test_arrays_that_are_given_up_are_not_copied():
    costs, entries = np.ones(1), sp.csc_array([[2.0]])
    model = Model(costs, entries, copy=False)
    assert np.shares_memory(model.objective, costs)
    assert np.shares_memory(model.matrix.data, entries.data)


def test_rounding_is_taken_out_of_the_quadratic_and_a_zero_one_is_none():
    quadratic = Model([0, 0], quadratic=[[2, 1 + 1e-12], [1, 2]]).quadratic
    assert quadratic[0, 1] == quadratic[1, 0] == pytest.approx(1)
    assert Model([0], quadratic=[[0]]).quadratic is None


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"objective": [1, np.nan]}, "objective[1]"),
        ({"objective": [[1, 2]]}, "objective"),
        ({"objective": ["a", 1]}, "objective"),
        ({"objective": [1j, 1]}, "objective"),
        ({"matrix": [[1, 2, 3]]}, "matrix"),
        ({"matrix": [1, 2]}, "matrix"),
        ({"matrix": [[1, 2], [3]]}, "matrix"),
        ({"matrix": [[1, 2], [INF, 0]]}, "matrix[1][0]"),
        ({"sense": "up"}, "sense"),
        ({"objective_constant": INF}, "objective_constant"),
        ({"row_lower": [1, 2]}, "row_lower"),
        ({"row_upper": [np.nan]}, "row_upper[0]"),
        ({"column_lower": [0, 1e20]}, "column_lower[1]"),
        ({"quadratic": [[1, 2], [0, 1]]}, "quadratic[1][0]"),
        ({"quadratic": [[1, 2]]}, "quadratic"),
        ({"column_names": ["a", "a"]}, "column_names[1]"),
        ({"column_names": ["a", 2]}, "column_names[1]"),
        ({"column_names": ["a", "\ud800"]}, "column_names"),
        ({"column_names": "ab"}, "column_names"),
        ({"row_names": []}, "row_names"),
        ({"start": Start(row_duals=[1, 2])}, "start.row_duals"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_names_its_field(arguments, field):
    with pytest.raises(ModelError) as caught:
        Model(**{"objective": [1, 2], "matrix": [[1, 1]]} | arguments)
    assert (caught.value.field, field in str(caught.value)) == (field, True)
