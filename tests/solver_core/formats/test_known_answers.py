"""Files with known answers: HiGHS solves what we read, and reads the well-formed ones beside us."""

import csv
import gzip

import pytest

from solver_core.formats.reading import read_model
from solver_core.model.errors import ModelError
from tests.solver_core.formats.peer import differences, read_by_highs, solved
from tests.solver_core.formats.texts import CASES

# Where highspy reads another model, and the fields that then differ.
DIFFERENT_IN_HIGHSPY = {
    "infeasible/greenbea": ["column_upper"],  # It merges two sets of bounds.
    "qp/DPKLO1": ["row_lower", "row_upper"],  # It takes an RHS set that is named like a row for that row.
    "qp/HUESTIS": ["matrix"],  # It drops entries of 1e-12 or less.
    "qp-paper/KSIP": ["matrix"],
}


def expectations(folder):
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def outcome(path):
    try:
        return solved(read_model(path).model)
    except ModelError:
        return "refused", None


def expected(row):
    return row["status"], pytest.approx(float(row["objective"]), 1e-7, 1e-7) if row["objective"] else None


@pytest.mark.parametrize("row", expectations(CASES), ids=lambda row: row["file"])
def test_case(row):
    assert outcome(CASES / row["file"]) == expected(row)


def test_other_solvers_reader_tests(shared_data):
    rows = [row for row in expectations(shared_data / "formats") if row["status"] != "any"]
    rows = [row for row in rows if "qpunbounded" not in row["file"]]  # HiGHS cannot solve that one.
    found = {row["file"]: outcome(shared_data / "formats" / row["file"]) for row in rows}
    assert found == {row["file"]: expected(row) for row in rows}


@pytest.mark.parametrize("folder", ["netlib", "infeasible", "qp", "qp-paper", "large"])
def test_same_arrays_as_highspy(shared_data, folder, tmp_path):
    for row in expectations(shared_data / folder):
        path = peers_path = shared_data / folder / row["file"]
        if path.name.endswith(".qps.gz"):  # highspy goes by the extension.
            peers_path = tmp_path / "model.mps"
            peers_path.write_bytes(gzip.decompress(path.read_bytes()))
        name = f"{folder}/{path.name.split('.')[0]}"
        assert differences(read_model(path).model, read_by_highs(peers_path)) == DIFFERENT_IN_HIGHSPY.get(
            name, []
        ), name
