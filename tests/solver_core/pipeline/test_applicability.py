import pytest

from solver_core.model.errors import OptionError
from solver_core.model.model import Model
from solver_core.model.options import Options
from solver_core.pipeline.applicability import require_solvable


@pytest.mark.parametrize(("name", "value"), [("step", "linearized"), ("device", "cuda"), ("crossover", True)])
def test_options_that_are_only_for_an_lp(name, value):
    require_solvable(Model([1]), Options(**{name: value}))
    with pytest.raises(OptionError, match="the objective is quadratic") as refusal:
        require_solvable(Model([1], quadratic=[[1]]), Options(**{name: value}))
    assert refusal.value.field == name


def test_sigma_needs_the_penalty_that_keeps_it():
    require_solvable(Model([1]), Options(sigma=2, penalty="fixed"))
    with pytest.raises(OptionError, match="add penalty=fixed"):
        require_solvable(Model([1]), Options(sigma=2))
