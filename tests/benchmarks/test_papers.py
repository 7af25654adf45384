import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.compare.entrants import find_entrant
from benchmarks.compare.judge import measure_errors
from benchmarks.compare.problem import Problem, read_problem
from benchmarks.compare.records import Settings
from benchmarks.papers.__main__ import main
from benchmarks.papers.families import FAMILIES
from benchmarks.papers.runs import Subject, run
from solver_core.formats.writing import write_model
from tests.solver_core.planted import planted


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_about_the_size_asked_and_the_optimum_that_highs_finds(family):
    model = FAMILIES[family](2000, 0)
    assert 1000 <= model.nonzeros <= 4500
    rows = LinearConstraint(model.matrix, model.row_lower, model.row_upper)
    peer = milp(model.objective, constraints=rows, bounds=Bounds(model.column_lower, model.column_upper))
    assert peer.fun > 0.1
    assert run(Subject(family, model, peer.fun), {"step": "factorized"}).solved


def test_a_wrong_objective_is_not_counted_as_solved():
    model, objective = planted(0)
    assert not run(Subject("planted", model, objective + 1), {}).solved


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("relaxation", "EPR / EDR on the 1 that both solve"),
        ("acceleration", "fewer than padmm"),
        ("penalty", "Quartic / best fixed on the 1 that both solve"),
        ("steps", "| basis_pursuit | 1,024 |"),
    ],
)
def test_each_claim_runs(claim, words, capsys):
    main([claim, "--only", "basis*", "--nonzeros", "1000", "-o", "presolve=false"])
    assert words in capsys.readouterr().out


@pytest.mark.parametrize("solver", ["osqp", "clarabel", "ergolp"])
def test_qp_entrants_give_duals_that_the_judge_accepts(solver):
    model, objective = planted(5, rank=6)
    bounds = model.row_lower, model.row_upper, model.column_lower, model.column_upper
    problem = Problem(np.array(model.objective), model.matrix, *bounds, 3.0, quadratic=model.quadratic)
    answer = find_entrant(solver).prepare(problem, Settings(1, 60.0, 1e-8))()
    errors = measure_errors(problem, answer)
    assert answer.status == "optimal"
    assert errors.pop("objective") == pytest.approx(objective, abs=1e-5)
    assert max(errors.values()) < 1e-6


def test_the_comparison_reads_a_qps_file(tmp_path):
    model, _ = planted(5, rank=6)
    (tmp_path / "model.qps").write_bytes(b"".join(write_model(model, "mps")))
    assert read_problem(tmp_path / "model.qps").quadratic.toarray() == pytest.approx(
        model.quadratic.toarray()
    )
