"""Small inputs of kinds that users of other solvers have reported. Their answers are model-labelled."""

import csv
from pathlib import Path

import pytest

from solver_core.formats.reading import read_model
from solver_core.model.errors import ModelError
from tests.solver_core.lps import assert_proven, solved

FOLDER = Path(__file__).parent / "reports"
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_gets_its_right_answer_in_few_iterations(case, presolve):
    if case["status"] == "refused":
        with pytest.raises(ModelError, match=case["says"]):
            read_model(FOLDER / case["file"])
        return
    model = read_model(FOLDER / case["file"]).model
    result = solved(model, presolve=presolve, iteration_limit=5000)
    assert (result.status, model.warnings) == (case["status"], ())
    if result.status == "optimal":
        assert result.objective == pytest.approx(float(case["objective"]), rel=1e-7)
        is_rounded = any("exact but for its rounding" in warning for warning in result.warnings)
        assert is_rounded or max(vars(result.residuals).values()) <= 1e-8
    else:
        assert_proven(model, result)


@pytest.mark.parametrize(
    "case", [case for case in CASES if case["file"].endswith(".lp")], ids=lambda case: case["file"]
)
def test_the_iteration_alone_is_right_or_soon_says_that_it_cannot_tell(case):
    model = read_model(FOLDER / case["file"]).model
    result = solved(
        model,
        presolve=False,
        step="auto" if model.quadratic is not None else "linearized",
        penalty="per_coordinate",
        iteration_limit=10_000_000,
    )
    assert result.status in (case["status"], "numerical_error")
    if result.status == "optimal":
        assert result.objective == pytest.approx(float(case["objective"]), rel=1e-5)
