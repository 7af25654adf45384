import re
from pathlib import Path
from typing import get_args

import pytest

from solver_core.model.errors import OptionError
from solver_core.model.options import Options

MANUAL = Path(__file__).parents[3] / "docs" / "options.md"


def test_text_is_read_as_a_query_string_gives_it():
    options = Options.parse({"tolerance": "1e-6", "presolve": "false", "penalty": " Fixed", "sigma": "2"})
    assert options == Options(tolerance=1e-6, presolve=False, penalty="fixed", sigma=2.0)


@pytest.mark.parametrize(
    ("values", "field", "words"),
    [
        ({"tolerence": 1}, "tolerence", "the nearest known one is 'tolerance'"),
        ({"method": "admm"}, "method", "'epr', 'edr', 'halpern', 'fast_km' or 'padmm'"),
        ({"tolerance": 0}, "tolerance", "greater than or equal to"),
        ({"time_limit": "nan"}, "time_limit", "finite"),
        ({"threads": True}, "threads", "should be a number"),
        ({"penalty": "fixed", "sigma": 0}, "sigma", "greater than or equal to"),
        ({"step": "sgs", "penalty": "per_coordinate"}, "penalty", "one step size for all"),
        ({"step": "coordinate", "penalty": "per_coordinate"}, "penalty", "one step size for all"),
        *(
            ({"step": s, "device": "cuda"}, "device", "only on the CPU")
            for s in ("factorized", "coordinate", "sgs")
        ),
    ],
)
def test_a_refusal_names_the_option_and_the_reason(values, field, words):
    with pytest.raises(OptionError, match=words) as refusal:
        Options.parse(values)
    assert refusal.value.field == field


def test_a_long_value_is_not_quoted_whole():
    with pytest.raises(OptionError) as refusal:
        Options.parse({"step": "x" * 10_000})
    assert len(str(refusal.value)) < 300


def test_the_manual_has_every_option_with_its_default_and_its_values():
    table = MANUAL.read_text().split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \| (.*?) \|", table, re.MULTILINE)
    assert [name for name, _, _ in rows] == list(Options.model_fields)
    for name, default, values in rows:
        field = Options.model_fields[name]
        if field.default is None:
            assert "`" not in default
        else:
            assert getattr(Options.parse({name: default.strip("`")}), name) == field.default
        if choices := [choice for choice in get_args(field.annotation) if isinstance(choice, str)]:
            assert re.findall(r"`(\w+)`", values) == choices
        for bound in field.metadata:
            for limit in (getattr(bound, side, None) for side in ("ge", "gt", "le", "max_length")):
                assert limit is None or limit in map(
                    float, re.findall(r"\d[\de+.-]*", values.replace(",", ""))
                )
