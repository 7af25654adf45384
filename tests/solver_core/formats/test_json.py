import json

import pytest

from solver_core.formats.reading import read_model
from tests.solver_core.formats.texts import (
    INF,
    JSON,
    assert_is_workshop,
    dense,
    only_warning,
    pairs,
    read,
    refusal,
)


def changed(**fields):
    return json.dumps(json.loads(JSON) | fields)


def triplets(rows=(0, 1, 1), columns=(0, 0, 1), values=(1, 3, 2)):
    return {"rows": rows, "columns": columns, "values": values}


def csr(indptr=(0, 1, 3), indices=(0, 0, 1)):
    return {"indptr": indptr, "indices": indices, "values": [1, 3, 2]}


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"sense": "MAXIMIZE"},
        {"matrix": [[1, 0], [3.0, 2]]},
        {"matrix": csr()},
        {"matrix": triplets([1.0, 0, 1], [1, 0, 0], [2, 1, 3])},
        {"column_upper": [INF, 6.5], "row_lower": ["-inf", "-Infinity"]},
        {"column_upper": [1e20, 6.5], "row_lower": [-INF, None], "column_lower": 0},
        {"row_lower": "-inf", "quadratic": [], "start": {}},
        {"row_lower": None, "quadratic": None, "start": None, "options": None, "objective_constant": None},
    ],
    ids=str,
)
def test_spelling(fields):
    model = read(changed(**fields))
    assert_is_workshop(model)
    assert (model.warnings, model.quadratic, model.start) == ((), None, None)


def test_only_the_objective_is_required():
    model = read('{"objective": [1]}')
    assert (model.sense, model.rows, pairs(model.column_lower, model.column_upper)) == ("min", 0, [(0, INF)])


def test_rows_are_counted_from_their_bounds_or_else_from_the_triplets():
    assert read(json.dumps({"objective": [1, 1], "matrix": triplets(), "row_lower": [0, 0, 0]})).rows == 3
    assert read(json.dumps({"objective": [1, 1], "matrix": triplets(), "row_lower": 0})).rows == 2


def test_quadratic_start_options_and_escaped_names():
    names, options = ['a "b"\\', "é\n😀"], {"tolerance": 1e-6, "name": "x", "odd": [True, {"a": None}]}
    text = changed(
        quadratic=[[2, 1], [1, 4]], start={"x": [1, 2], "row_duals": None}, options=options, row_names=names
    )
    found = read_model(text.encode())
    assert (found.format, found.options, found.model.row_names) == ("json", options, names)
    assert (dense(found.model.quadratic), found.model.start.x.tolist()) == ([[2, 1], [1, 4]], [1, 2])


def test_repeated_triplets_are_summed():
    model = read(changed(matrix=triplets([1, 0, 1, 1], [1, 0, 0, 1], [0.5, 1, 3, 1.5])))
    assert_is_workshop(model)
    assert only_warning(model) == "1 repeated entry in matrix summed, the first at row 1, column 1"


def test_null_for_all_lower_bounds_keeps_the_default_and_says_so():
    model = read(changed(column_lower=None))
    assert_is_workshop(model)
    assert "column_lower is null" in only_warning(model)


def test_rows_without_a_matrix_are_reported():
    assert "no matrix" in only_warning(read(changed(matrix=None)))


@pytest.mark.parametrize(
    ("fields", "field", "message"),
    [
        ({"objective": None}, "objective", "objective is missing"),
        ({"objective": [3, None]}, "objective[1]", "is null, but must be a finite number"),
        ({"objective": [3, "5"]}, "objective[1]", "is the text '5'"),
        ({"objective": [True, 1]}, "objective[0]", "is true"),
        ({"objective": [3, float("nan")]}, "objective[1]", "is NaN"),
        ({"objective": [[3, 5]]}, "objective[0]", "is a list"),
        ({"objective": {"a": 1}}, "objective", "expected a list of numbers"),
        ({"objective_constant": "1"}, "objective_constant", "must be a number"),
        ({"objective_constant": 10**400}, "objective_constant", "one finite number"),
        ({"sense": "up"}, "sense", "must be 'min' or 'max'"),
        ({"name": 3}, "name", "must be text"),
        ({"objectiv": [1]}, "objectiv", "did you mean 'objective'?"),
        ({"status": "optimal"}, "status", "a result or a job, not a model"),
        ({"matrix": {"cols": []}}, "matrix.cols", "did you mean 'columns'?"),
        ({"matrix": {"rows": []}}, "matrix", "must have rows, columns and values"),
        ({"matrix": True}, "matrix", "expected triplets, CSR or a list of rows"),
        ({"matrix": triplets(columns=[0, 40, 1])}, "matrix.columns[1]", "is 40, but the model has 2 columns"),
        ({"matrix": triplets(rows=[1, 2, 2])}, "matrix.rows[1]", "has 2 rows (indices count from 0)"),
        ({"matrix": triplets(rows=[0, -1, 1])}, "matrix.rows[1]", "must be a whole number"),
        ({"matrix": triplets(rows=[0, 0.5, 1])}, "matrix.rows[1]", "must be a whole number"),
        ({"matrix": triplets(rows=[0, 2**32, 1])}, "matrix.rows[1]", "no model is that large"),
        ({"matrix": triplets(rows=[0])}, "matrix.rows", "has 1 entries, but matrix.values has 3"),
        ({"matrix": csr(indptr=[])}, "matrix.indptr", "is empty"),
        ({"matrix": csr(indptr=[1, 2, 3])}, "matrix.indptr[0]", "must be 0"),
        ({"matrix": csr(indptr=[0, 4, 3])}, "matrix.indptr[2]", "must not be less"),
        ({"matrix": csr(indptr=[0, 1, 2])}, "matrix.indptr[2]", "the number of values, 3"),
        ({"matrix": csr(indices=[0, 0, 7])}, "matrix.indices[2]", "is 7"),
        ({"matrix": [[1, 0], [3]]}, "matrix[1]", "has 1 entries, but the model has 2 columns"),
        ({"matrix": [[1, 0], 3]}, "matrix[1]", "is 3, but must be a list"),
        ({"matrix": [[1, 0], [3, None]]}, "matrix[1][1]", "is null"),
        ({"matrix": [[1, 0], [3, [2]]]}, "matrix[1][1]", "is a list"),
        ({"matrix": [[1, 0]]}, "row_upper", "has 2 entries, but the model has 1 rows"),
        ({"quadratic": [[1, 0]]}, "quadratic", "has 1 rows, but must have 2"),
        ({"quadratic": [[1, 1], [0, 1]]}, "quadratic[1][0]", "must be symmetric"),
        ({"row_upper": [4, "18"]}, "row_upper[1]", "must be a number, or null"),
        ({"row_upper": [4, "-inf"]}, "row_upper[1]", "no value meets that bound"),
        ({"row_names": ["a", "a"]}, "row_names[1]", "and so is row_names[0]"),
        ({"row_names": ["a", 1]}, "row_names[1]", "must be text"),
        ({"row_names": ["a", "\ud800"]}, "row_names[1]", "not a valid JSON string"),
        ({"name": "\ud800"}, "name", "expected a JSON value"),
        ({"start": {"x": [1]}}, "start.x", "has 1 entries"),
        ({"options": [1]}, "options", "expected an object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_the_field(fields, field, message):
    error = refusal(changed(**fields))
    assert (error.field, field in str(error)) == (field, True)
    assert message in str(error)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (JSON.replace("[3, 5]", "[3, 5,]"), 2, "in objective, expected a value but found ']"),
        (JSON.replace("[3, 5]", "[3 5]"), 2, "expected ',' or ']'"),
        (JSON.replace('"sense"', "'sense'"), 2, "a field name in double quotes"),
        (JSON.replace('"sense":', '"sense"'), 2, "expected ':'"),
        (JSON.replace('"]\n}', '"],\n}'), 6, "a field name in double quotes"),
        (JSON[:-12], 5, "cut off"),
        (JSON[:-3], 5, "cut off"),
        (JSON + JSON, 7, "expected the end of the file"),
        ("[1, 2]", 1, "expected a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_broken_json_gives_the_line(text, line, message):
    error = refusal(text)
    assert error.line == line
    assert message in str(error)


def test_a_field_given_twice_is_refused():
    assert "'objective' is given twice" in str(refusal('{"objective": [1], "objective": [2]}'))
