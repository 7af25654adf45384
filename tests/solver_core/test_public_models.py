"""Public models that once stalled or drew a false verdict."""

import csv

import pytest

from solver_core.formats.reading import read_model
from tests.solver_core.lps import assert_proven, solved


@pytest.mark.parametrize(
    ("name", "presolve"),
    [
        ("netlib/modszk1", False),  # sigma fed on rounding
        ("netlib/modszk1", True),
        ("netlib/ganges", True),  # y overshoots by far
        ("netlib/greenbea", True),  # nearly parallel columns, and rounding as large as the tolerance
        ("large/uccase9", True),  # sigma fed on itself
        ("infeasible/cplex1", False),  # has a descent ray too
        ("infeasible/klein1", True),
        ("infeasible/gas11", True),
    ],
)
def test_the_answer_is_right_and_proven(shared_data, name, presolve):
    path = shared_data / f"{name}.mps.gz"
    with (path.parent / "expected.csv").open() as table:
        expected = next(row for row in csv.DictReader(table) if row["file"] == path.name)
    model = read_model(path).model
    result = solved(model, presolve=presolve, threads=1, time_limit=300)
    assert result.status == expected["status"]
    assert_proven(model, result)
    if result.status == "optimal":
        assert result.objective == pytest.approx(float(expected["objective"]), rel=1e-6)
