"""Small models as text, and short ways to read them."""

from pathlib import Path

import pytest

from solver_core.formats.limits import Limits
from solver_core.formats.reading import read_model
from solver_core.model.errors import ModelError

CASES = Path(__file__).parent / "cases"
INF = float("inf")

# One model in three formats: max 3 chairs + 5 tables, with chairs <= 4 and 3 chairs + 2 tables <= 18.
MPS = """NAME workshop
OBJSENSE
    MAX
ROWS
 N profit
 L saw
 L paint
COLUMNS
 chairs profit 3 saw 1
 chairs paint 3
 tables profit 5 paint 2
RHS
 hours saw 4 paint 18
BOUNDS
 UP limit tables 6.5
ENDATA
"""
LP = """\\ workshop
Maximize
 profit: 3 chairs + 5 tables
Subject To
 saw: chairs <= 4
 paint: 3 chairs + 2 tables <= 18
Bounds
 tables <= 6.5
End
"""
JSON = """{
 "name": "workshop", "sense": "max", "objective": [3, 5],
 "matrix": {"rows": [0, 1, 1], "columns": [0, 0, 1], "values": [1, 3, 2]},
 "row_upper": [4, 18], "column_upper": [null, 6.5],
 "row_names": ["saw", "paint"], "column_names": ["chairs", "tables"]
}
"""
ALL_FORMATS = [pytest.param(MPS, id="mps"), pytest.param(LP, id="lp"), pytest.param(JSON, id="json")]


def read(text, **limits):
    return read_model(text.encode() if isinstance(text, str) else text, Limits(**limits)).model


def refusal(text, **limits):
    with pytest.raises(ModelError) as caught:
        read(text, **limits)
    return caught.value


def dense(matrix):
    return matrix.toarray().tolist()


def pairs(lower, upper):
    return list(zip(lower.tolist(), upper.tolist(), strict=True))


def only_warning(model):
    assert len(model.warnings) == 1, model.warnings
    return model.warnings[0]


def assert_is_workshop(model):
    assert (model.sense, model.objective.tolist(), dense(model.matrix)) == ("max", [3, 5], [[1, 0], [3, 2]])
    assert pairs(model.row_lower, model.row_upper) == [(-INF, 4), (-INF, 18)]
    assert pairs(model.column_lower, model.column_upper) == [(0, INF), (0, 6.5)]
    assert (model.row_names, model.column_names) == (["saw", "paint"], ["chairs", "tables"])
