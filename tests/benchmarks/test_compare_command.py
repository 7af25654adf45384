import json
import lzma
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchmarks.compare.__main__ import main
from benchmarks.compare.attempt import attempt
from benchmarks.compare.cases import Case
from benchmarks.compare.records import Settings

WORKSHOP = Path(__file__).parents[2] / "examples" / "workshop.mps"


@pytest.fixture
def run(tmp_path):
    """Run the command on a folder with one model, and return what it added to the records."""
    shutil.copy(WORKSHOP, tmp_path)
    (tmp_path / "expected.csv").write_text("file,status,objective\nworkshop.mps,optimal,36\n")
    seen = []

    def run(*arguments):
        main([str(tmp_path), "--output", str(tmp_path / "out"), *arguments])
        lines = (tmp_path / "out" / "records.jsonl").read_text().splitlines()[len(seen) :]
        seen.extend(lines)
        return [entry for entry in map(json.loads, lines) if "status" in entry]

    return run


def test_every_entrant_passes_the_judge_and_is_drawn(run, tmp_path):
    # Presolve leaves something of the generated model, so each solver's own duals are judged.
    records = run("--generate", "transport:200", "--only", "transport*")
    assert [record["solver"] for record in records] == ["ergolp", "pdlp", "hipdlp", "ipm", "simplex"]
    assert all(record["iterations"] > 0 for record in records)
    assert (tmp_path / "out" / "table.md").read_text().count("| 1 of 1 |") == 5
    assert ElementTree.parse(tmp_path / "out" / "profile.svg").getroot().tag.endswith("svg")


def test_a_second_run_measures_only_what_is_missing_or_to_be_redone(run):
    (first,) = run("--solvers", "simplex")
    assert (first["objective"], first["objective_error"]) == pytest.approx((36, 0))
    assert [record["solver"] for record in run("--solvers", "simplex", "ipm")] == ["ipm"]
    assert [record["solver"] for record in run("--redo", "simplex")] == ["simplex"]


def test_solves_kept_from_an_earlier_call_are_named(run, tmp_path, capsys):
    def said():
        return capsys.readouterr().out, (tmp_path / "out" / "table.md").read_text()

    (first,) = run("--solvers", "simplex")
    assert not any("earlier calls" in text for text in said())
    run("--solvers", "simplex", "ipm")
    assert all(f"earlier calls: 1, the first from {first['measured_at']}" in text for text in said())
    run("--redo", "simplex", "ipm")
    assert not any("earlier calls" in text for text in said())


def test_xz_is_read_and_two_solves_may_run_at_once(run, tmp_path):
    (tmp_path / "packed.mps.xz").write_bytes(lzma.compress(WORKSHOP.read_bytes()))
    (tmp_path / "expected.csv").unlink()
    records = run("--solvers", "simplex", "--at-once", "2")
    assert {record["model"]: record["objective"] for record in records} == {"packed": 36, "workshop": 36}


def test_options_and_the_device_reach_our_entrant(run):
    (record,) = run("--solvers", "ergolp:penalty=none", "--device", "cuda")
    assert record["solver"] == "ergolp:penalty=none,device=cuda"
    assert record["status"] == "crashed"
    assert "option penalty is 'none'" in record["note"]


def test_a_solver_that_ignores_its_limit_is_killed():
    deaf = "hipdlp:time_limit=1000,presolve=off,pdlp_scaling_mode=0"
    record = attempt(Case("multicommodity:1e6"), deaf, Settings(1, 0.01, 1e-10))
    assert (record.status, record.note) == ("time_limit", "killed after it overran the limit")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--solvers", "cplex"], "unknown solver 'cplex'"),
        (["--solvers", "ergolp:fast"], "OPTION=VALUE"),
        (["--generate", "transport"], "FAMILY:NONZEROS"),
        (["--only", "nothing"], "no model to solve"),
        (["--time-limit", "0"], "not a positive number"),
        (["--report-only"], "holds no records"),
    ],
)
def test_a_mistake_is_explained(run, capsys, arguments, message):
    with pytest.raises(SystemExit):
        run(*arguments)
    assert message in capsys.readouterr().err
