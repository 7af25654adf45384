import csv
import io

import numpy as np
import pytest

from solver_core.formats.solution import write_result
from solver_core.model.names import Names
from solver_core.model.result import Result


def result(names=("chairs", "tables"), **fields):
    known = {
        "objective": 36.0,
        "x": np.array([2.0, 1 / 3]),
        "reduced_costs": np.array([0.0, -1e-9]),
        "row_activities": np.array([18.0]),
        "row_duals": np.array([1.5]),
    }
    return Result(status="optimal", column_names=names and Names.of(names), **known | fields)


def written(result, format):
    return b"".join(write_result(result, format))


def table(result):
    return list(csv.reader(io.StringIO(written(result, "csv").decode("utf-8-sig"), newline="")))


def test_csv():
    assert table(result()) == [
        ["kind", "name", "value", "dual"],
        ["column", "chairs", "2.0", "0.0"],
        ["column", "tables", "0.3333333333333333", "-1e-9"],
        ["row", "R0", "18.0", "1.5"],
    ]


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", "\t=1", " =1", "'quoted"])
def test_a_formula_stays_text_in_a_spreadsheet(name):
    assert table(result([name, "b"]))[1][1] == "'" + name


@pytest.mark.parametrize("name", ["x[a,b]", 'say "hi"', "two\nlines", "a;=1", "stühle", ""])
def test_other_names_survive_csv(name):
    assert table(result([name, "b"]))[1] == ["column", name, "2.0", "0.0"]


def test_csv_is_marked_as_utf8_only_where_that_matters():
    assert written(result(), "csv").startswith(b"kind,")
    assert written(result(["é", "b"]), "csv").startswith(b"\xef\xbb\xbfkind,")


def test_what_is_not_known_is_an_empty_cell():
    assert table(result(None, reduced_costs=None, x=np.array([1.0, np.nan])))[1:3] == [
        ["column", "C0", "1.0", ""],
        ["column", "C1", "", ""],
    ]


def test_sol_has_two_words_on_each_line():
    assert written(result(["red oak", "#2"]), "sol").decode().splitlines() == [
        "# Status = optimal",
        "# Objective value = 36.0",
        "red%20oak 2.0",
        "%232 0.3333333333333333",
    ]


def test_a_result_with_no_point():
    infeasible = Result(status="infeasible")
    assert (written(infeasible, "sol"), len(table(infeasible))) == (b"# Status = infeasible\n", 1)


def test_json_is_the_results_own():
    assert Result.from_json(written(result(), "json")).value("tables") == 1 / 3


def test_an_unknown_format_is_refused_at_once():
    with pytest.raises(ValueError, match="'json', 'csv' or 'sol'"):
        write_result(result(), "xlsx")
