import json
from typing import get_args

import pytest

from ergolp.cli import exits
from solver_core.model.options import Options
from solver_core.model.result import Status
from tests.ergolp.samples import BROKEN, DOUBTFUL, INFEASIBLE, UNBOUNDED, WORKSHOP, as_json, random_lp


@pytest.fixture
def solve(run, url):
    return lambda *arguments, **more: run("solve", *arguments, *(["--url", url] if url else []), **more)


def test_the_answer_goes_to_stdout_and_plain_lines_to_stderr(solve):
    outcome = solve(WORKSHOP)
    assert outcome.stdout == "optimal: objective 36\n  chairs  2\n  tables  6\n"
    assert "Status: optimal\n" in outcome.stderr
    assert not {"\x1b", "\r"} & set(outcome.stderr)


def test_json_from_standard_input(solve):
    outcome = solve("-", "--json", "--quiet", input=WORKSHOP.read_bytes())
    assert (json.loads(outcome.stdout)["x"], outcome.stderr) == (pytest.approx([2, 6]), "")


def test_output_files(solve, tmp_path):
    expected = {"a.json": '"status":"optimal"', "a.CSV": "column,tables,6", "a.sol": "tables 6"}
    for name, text in expected.items():
        assert solve(WORKSHOP, "-o", tmp_path / name).stdout == "optimal: objective 36\n"
        assert text in (tmp_path / name).read_text()
    assert {path.name for path in tmp_path.iterdir()} == set(expected)


def test_the_exit_code_gives_the_status(solve):
    assert set(exits.BY_STATUS) == set(get_args(Status))
    assert solve("-", input=INFEASIBLE, code=10).stdout.startswith("infeasible\n")
    assert solve("-", input=UNBOUNDED, code=11).stdout == "unbounded\n"
    limited = solve("-", "--iteration-limit", 1, "--no-presolve", input=as_json(random_lp(0)), code=14)
    assert "may not be feasible" in limited.stdout


def test_even_a_quiet_solve_shows_the_conflict(solve, tmp_path):
    model = "Minimize\n x\nSubject To\n supply: x <= 50\n demand: x >= 70\nEnd\n"
    outcome = solve("-", "-q", "-o", tmp_path / "out.csv", input=model, code=10)
    assert outcome.stdout.splitlines()[2:] == ["  row     supply <= 50", "  row     demand >= 70"]
    assert "conflict,row demand >= 70,70.0,1.0" in (tmp_path / "out.csv").read_text()


def test_a_larger_model_shows_only_values_that_are_not_zero(run):
    model = {"objective": [1] * 12, "column_lower": [0] * 11 + [4]}
    _, value, note = run("solve", "-", input=json.dumps(model)).stdout.splitlines()
    assert value == "  C11  4"
    assert "1 of 12 columns" in note


def test_quiet_still_warns(solve):
    assert solve("-", "-q", input=DOUBTFUL).stderr.startswith("Warning: ")


def test_names_cannot_steer_the_terminal(solve):
    model = {"name": "\x1b[2J", "objective": [1], "column_names": ["\x1b]0;a\x07\nb"]}
    outcome = solve("-", input=json.dumps(model))
    assert r"\x1b]0;a\x07\nb" in outcome.stdout
    assert "\x1b" not in outcome.output


def test_mistakes_get_one_line(solve, tmp_path):
    model = tmp_path / "model.json"
    model.write_bytes(BROKEN)
    for arguments, message in [
        ([model], "line 5"),
        ([tmp_path / "gone.mps"], "gone.mps: No such file"),
        ([tmp_path], "Is a directory"),
        ([WORKSHOP, "--tolerance", "tight"], "option tolerance is 'tight'"),
        ([WORKSHOP, "-o", tmp_path / "a.xlsx"], "must end in .json, .csv or .sol"),
        ([WORKSHOP, "-o", tmp_path / "gone" / "a.csv"], "a.csv: No such file"),
        ([model, "-o", model], "is the model itself"),
    ]:
        (line,) = solve(*arguments, code=2).stderr.splitlines()
        assert line.startswith("Error: ")
        assert message in line
    assert model.read_bytes() == BROKEN


def test_a_local_start(run, tmp_path):
    model, first = tmp_path / "model.json", tmp_path / "first.json"
    model.write_bytes(as_json(random_lp(1)))
    run("solve", model, "--no-presolve", "-o", first)
    text = first.read_text()
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        first.write_text(text, encoding)
        warm = json.loads(run("solve", model, "--no-presolve", "--start", first, "--json").stdout)
        assert warm["iterations"] < json.loads(text)["iterations"] / 2
    assert "is not a result" in run("solve", model, "--start", model, code=2).stderr


@pytest.mark.parametrize("command", ["solve", "submit"])
def test_every_option_is_a_flag(run, command):
    page = run(command, "--help").stdout
    assert all(f"--{name.replace('_', '-')} " in page for name in Options.model_fields)
    assert "--tolerance" in run(command, WORKSHOP, "--tolerence", 1, code=2).stderr


def test_version(run):
    assert run("--version").stdout.startswith("ergolp 0.")
