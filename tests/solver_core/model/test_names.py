import numpy as np
import pytest

from solver_core.model.names import Names

TEXTS = ["a", "", "stühle", "x y"]


def test_behaves_as_a_sequence():
    names = Names.of(TEXTS)
    assert (len(names), list(names), names[2], names[-1], names[1:3]) == (
        4,
        TEXTS,
        "stühle",
        "x y",
        TEXTS[1:3],
    )
    with pytest.raises(IndexError):
        names[4]


def test_position():
    assert Names.of(TEXTS).position("stühle") == 2
    with pytest.raises(KeyError):
        Names.of(TEXTS).position("b")


def test_equality_sees_where_names_end():
    assert Names.of(["ab", "c"]) == Names.of(["ab", "c"]) == ["ab", "c"]
    assert Names.of(["ab", "c"]) != Names.of(["a", "bc"])


def test_only():
    assert Names.of(TEXTS).only(np.array([False, True, True, False])) == Names.of(["", "stühle"])
    assert Names.of([]).only(np.array([], bool)) == Names.of([])
