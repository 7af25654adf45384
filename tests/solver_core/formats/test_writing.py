import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver_core.formats import printing
from solver_core.formats.writing import write_model
from solver_core.model.model import Model, Start
from tests.solver_core.formats.peer import differences, read_by_highs, solved
from tests.solver_core.formats.texts import CASES, INF, MPS, dense, pairs, read

NUMBERS = st.just(0.0) | st.floats(allow_nan=False, allow_infinity=False)
BOUNDS = st.just(0.0) | st.floats(-1e19, 1e19)
# Eighths, so that the width of a range is exact.
ROW_BOUNDS = st.integers(-80, 80).map(lambda eighths: eighths / 8)
AWKWARD = [
    "",
    " ",
    "a b",
    "%",
    "%20",
    "$",
    "*x",
    "OBJ",
    "RHS",
    "BOUND",
    "ENDATA",
    "'MARKER'",
    "1",
    "=1+1",
    "a FREE",
]
NAMES = st.sampled_from(AWKWARD) | st.text(max_size=6) | st.text("abc", min_size=1, max_size=3)


@st.composite
def models(draw):
    def several(strategy, size, **rules):
        return draw(st.lists(strategy, min_size=size, max_size=size, **rules))

    rows, columns = draw(st.integers(0, 4)), draw(st.integers(0, 4))
    sides = [sorted(several(ROW_BOUNDS, 2)) for _ in range(rows)]
    half = np.tril(np.reshape(several(st.just(0.0) | BOUNDS, columns**2), (columns, columns)))
    return Model(
        several(NUMBERS, columns),
        np.reshape(several(NUMBERS, rows * columns), (rows, columns)),
        sense=draw(st.sampled_from(["min", "max"])),
        objective_constant=draw(NUMBERS),
        row_lower=[draw(st.sampled_from([lower, upper, None])) for lower, upper in sides],
        row_upper=[draw(st.sampled_from([upper, None])) for _, upper in sides],
        column_lower=several(st.none() | BOUNDS, columns),
        column_upper=several(st.none() | BOUNDS, columns),
        quadratic=half + half.T if draw(st.booleans()) else None,
        row_names=several(NAMES, rows, unique=True),
        column_names=several(NAMES, columns, unique=True),
        name=draw(NAMES),
    )


def written(model, format):
    return b"".join(write_model(model, format))


@settings(
    max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=["too_slow"]
)
@given(models())
def test_writing_then_reading_gives_the_same_model(model):
    for format in ("mps", "json"):
        again = read(written(model, format))
        assert (differences(model, again), again.name) == ([], model.name)


@pytest.mark.parametrize("format", ["mps", "json"])
def test_slices_join_up(monkeypatch, format):
    model = read((CASES / "writer_ortools.mps").read_bytes())
    whole = written(model, format)
    monkeypatch.setattr(printing, "SLICE_LENGTH", 2)
    assert written(model, format) == whole


@pytest.mark.parametrize(
    "name", ["writer_ortools.mps", "ranges_all_row_types.mps", "fixed_names_with_spaces.mps"]
)
def test_highspy_reads_our_mps_to_the_same_optimum(name, tmp_path):
    model = read((CASES / name).read_bytes())
    (tmp_path / "model.mps").write_bytes(written(model, "mps"))
    status, objective = solved(model)
    assert solved(read_by_highs(tmp_path / "model.mps")) == (status, pytest.approx(objective))


def test_ordinary_names_are_written_as_they_are():
    text = written(read(MPS.replace("chairs", "50%[é]")), "mps").decode()
    assert text.startswith("NAME workshop\n")
    assert " 50%[é] paint 3.0\n" in text


def test_a_model_without_names_gets_them_in_mps_only():
    model = Model([1, 2], [[3, 4]], row_upper=5, start=Start(x=[6, 7]))
    as_mps, as_json = read(written(model, "mps")), read(written(model, "json"))
    assert (as_mps.row_names, as_mps.column_names, as_json.row_names) == (["R0"], ["C0", "C1"], None)
    assert (as_json.start.x.tolist(), as_json.start.row_duals) == ([6, 7], None)
    assert json.loads(written(model, "json"))["row_lower"] == [None]


@pytest.mark.parametrize(("lower", "upper"), [(2, 1), (-9e19, 9e19)])
def test_a_row_that_no_range_can_state_becomes_two(lower, upper):
    again = read(written(Model([1], [[3]], row_lower=lower, row_upper=upper), "mps"))
    assert (dense(again.matrix), again.row_names) == ([[3], [3]], ["R0", "R0_upper"])
    assert pairs(again.row_lower, again.row_upper) == [(lower, INF), (-INF, upper)]


def test_a_range_is_off_by_the_last_place_at_most():
    random = np.random.default_rng(0)
    lower, upper = np.sort(random.normal(size=(2, 2000)) * 10.0 ** random.integers(-6, 6, (2, 2000)), axis=0)
    again = read(written(Model([1], np.ones((2000, 1)), row_lower=lower, row_upper=upper), "mps"))
    np.testing.assert_array_max_ulp(again.row_lower, lower, 1)
    np.testing.assert_array_max_ulp(again.row_upper, upper, 1)


def test_an_unknown_format_is_refused_at_once():
    with pytest.raises(ValueError, match="'mps' or 'json'"):
        write_model(Model([1]), "lp")


def test_the_writers_load_no_numba():
    code = (
        "import sys, solver_core.formats.writing, solver_core.formats.solution; print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
