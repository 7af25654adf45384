"""Files as particular programs write them, and as people type them."""

import json

import numpy as np
import pytest

from solver_core.formats.reading import read_model
from solver_core.model.errors import ModelError
from solver_core.model.model import Model

GUROBI = "\\ Model plan\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


def lp(objective, *rows, bounds=(), header=""):
    lines = [
        "Minimize",
        f" {objective}",
        "Subject To",
        *(f" {row}" for row in rows),
        "Bounds",
        *bounds,
        "End",
    ]
    return read_model((header + "\n".join(lines) + "\n").encode()).model


def from_json(**fields):
    return read_model(json.dumps(fields).encode())


@pytest.mark.parametrize(
    "name", ["t-shirt", "a->b", "a<->b", "plant-1", "x_-1", "C++", "a*b", "co2-eq-2030", "up-"]
)
def test_gurobis_names_hold_signs(name):
    model = lp(
        f"2 {name} - z + [ 4 {name} ^2 + 2 {name} * z + 4 z ^2 ] / 2",
        f"c-1: {name} + z >= 1",
        bounds=[f" {name} <= 4"],
        header=GUROBI,
    )
    assert (model.column_names, model.row_names, model.warnings) == ([name, "z"], ["c-1"], ())
    assert (model.objective.tolist(), model.column_upper[0], model.quadratic[0, 1]) == ([2, -1], 4, 1)


def test_gurobis_indicators_are_still_refused():
    with pytest.raises(ModelError, match="indicator"):
        lp("x", "c: on = 1 -> x >= 1", header=GUROBI)


def test_a_difference_typed_into_gurobis_file_warns():
    model = lp("x + y", "c: x-y >= 1", "d: x<=3", header=GUROBI)
    assert model.column_names == ["x", "y", "x-y"]
    assert "'x-y' was read as one column" in model.warnings[0]


@pytest.mark.parametrize("row", ["x-y >= 1", "x-y>=1", "2x-y >= 1", "x-2y >= 1"])
def test_a_typed_difference_is_one_with_no_warning(row):
    model = lp("x + y", f"c: {row}")
    assert (model.column_names, model.matrix[0, 1] < 0, model.warnings) == (["x", "y"], True, ())


@pytest.mark.parametrize("name", ["t-shirt", "plant-1", "z-axis"])
def test_with_no_sign_of_the_writer_a_hyphen_is_a_difference_and_warns(name):
    model = lp(f"7 {name} + z", f"c: 2 {name} + z >= 1")
    assert any(f"line 2: '{name}' was read as a difference" in warning for warning in model.warnings)


@pytest.mark.parametrize(("name", "bounds"), [("mill->shop", []), ("t-shirt", [" t-shirt <= 5"])])
def test_if_only_a_name_makes_sense_it_is_one_and_warns(name, bounds):
    model = lp(f"7 {name} + z", f"c: 2 {name} + z >= 1", bounds=bounds)
    assert model.column_names == [name, "z"]
    assert model.warnings == ("signs with no space before them were read as part of names, as Gurobi does",)


@pytest.mark.parametrize("place", ["rows", "bounds"])
def test_a_typed_list_of_columns_warns(place):
    rows, bounds = (["x,y >= 2"], []) if place == "rows" else ([], ["x,y >= 2"])
    assert any("'x,y' was read as one column" in text for text in lp("x + y", *rows, bounds=bounds).warnings)
    assert lp("make_north,1_ + f(x,y) + x + y").warnings == ()


def test_free_after_an_upper_bound_keeps_it_only_in_cbcs_files():
    bounds = ["x <= 6", " x Free", " y Free"]
    model = lp("x + y", bounds=bounds, header="\\Problem name: \n\n")
    assert (model.column_lower.tolist(), model.column_upper.tolist()) == ([-np.inf] * 2, [6, np.inf])
    other = lp("x + y", bounds=bounds)
    assert (other.column_upper[0], "several upper bounds" in other.warnings[0]) == (np.inf, True)


def test_r_puts_single_values_in_lists_and_writes_null_as_an_empty_object():
    file = from_json(
        name=["a"], sense=["max"], objective=[1, 2], objective_constant=[3], matrix=[[1, 1]],
        row_upper=[4], column_lower=[1], column_upper=["Inf", 5], row_lower={}, start={"x": {}},
        options={"tolerance": [1e-6]},
    )  # fmt: skip
    model = file.model
    assert (model.name, model.sense, model.objective_constant, file.options) == (
        "a",
        "max",
        3,
        {"tolerance": 1e-6},
    )
    assert (model.column_lower.tolist(), model.column_upper.tolist()) == ([1, 1], [np.inf, 5])
    assert model.warnings == ("column_lower is a list of one bound, which was used for all 2 columns",)


@pytest.mark.parametrize(
    ("fields", "matrix"),
    [
        ({"objective": [1, 2], "matrix": [3, -4], "row_names": "steel", "row_lower": []}, [[3, -4]]),
        ({"objective": 1, "matrix": [0, 4], "row_upper": [1, 2], "column_names": "x"}, [[0], [4]]),
        ({"objective": 1, "matrix": -3, "quadratic": 2, "start": {"x": 1}, "options": []}, [[-3]]),
        ({"objective": [1, 2], "matrix": {"rows": 0, "columns": 1, "values": 5}}, [[0, 5]]),
    ],
)
def test_matlab_flattens_what_has_one_row_one_column_or_one_entry(fields, matrix):
    model = from_json(**fields).model
    assert (model.matrix.toarray().tolist(), model.warnings) == (matrix, ())


def test_a_flat_matrix_of_several_rows_is_refused():
    with pytest.raises(ModelError, match="has 4 entries, but the model has 2 columns"):
        from_json(objective=[1, 2], matrix=[1, 2, 3, 4], row_upper=[1, 2])


def test_a_q_from_single_precision_is_symmetric_enough():
    root = np.random.default_rng(0).standard_normal((200, 30)).astype(np.float32)
    quadratic = (root.T * np.float32(0.7)) @ root
    assert (quadratic != quadratic.T).any()
    stored = Model(np.zeros(30), quadratic=quadratic).quadratic
    assert (stored != stored.T).nnz == 0
    with pytest.raises(ModelError, match="must be symmetric"):
        Model([0, 0], quadratic=[[1, 1e-4], [0, 1]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b'/* plan */\n{"objective": [1]}', "comment"),
        (b'# plan\n\n{\n "objective": [1]}', "comment"),
        (b'{"objective": [1], // costs\n "sense": "max"}', "comment"),
        (b'{"objective": [1, /* two */ 2]}', "comment"),
        (b'{"objective": [1 // one\n]}', "comment"),
        ('{"name": "予定表", "objective": [1]}'.encode("shift_jis"), "encoding is not UTF-8"),
        ('{"objective": [1], "column_names": ["許功"]}'.encode("big5"), "encoding is not UTF-8"),
        (b"Task plan\nObjective cost\n    Minimize + x\nVariables\n    x [0;+inf]\n", "PTF"),
        (b"[comment]\n Written by MOSEK\n[/comment]\n", "OPF"),
        (b"VER\n3\n\nOBJSENSE\nMIN\n", "CBF"),
    ],
)
def test_a_refusal_names_the_true_cause(text, cause):
    with pytest.raises(ModelError, match=cause):
        read_model(text)


def test_any_amount_of_comments_may_open_a_file():
    lines = 17 * 2**20 // 50
    comments = b"*SENSE:Maximize\n" + (b"*" + b"-" * 48 + b"\n") * lines
    model = read_model(comments + b"ROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA\n").model
    assert (model.sense, model.column_names) == ("max", ["x"])
    for body, line in ((b"ROWS\n N cost\nCOLUMNS\n x wrong 1\nENDATA\n", 5), (b"nonsense here\n", 2)):
        with pytest.raises(ModelError, match=f"line {lines + line}: "):
            read_model(comments + body)


@pytest.mark.parametrize("retyped", [{" ": "\xa0"}, {"-": "\N{EN DASH}"}])
def test_gurobis_comment_is_known_after_a_word_processor(retyped):
    model = lp("t-shirt", "t-shirt >= 1", header=GUROBI.translate(str.maketrans(retyped)))
    assert list(model.column_names) == ["t-shirt"]
