import pytest

from solver_core.engine.restart import LONGEST_BLOCK, Epoch, block_length


@pytest.mark.parametrize(
    ("merits", "length", "ends"),
    [
        ([1, 0.19], 10, True),
        ([1, 0.21], 10, False),
        ([1, 0.5, 0.55], 10, True),
        ([1, 0.55, 0.5], 10, False),
        ([1, 0.6, 0.7], 10, False),
        ([1, 0.9], 200, True),
        ([1, 0.9], 199, False),
    ],
)
def test_the_three_reasons_to_restart(merits, length, ends):
    epoch = Epoch()
    assert [epoch.ends(merit, length, 1000) for merit in merits] == [False] * (len(merits) - 1) + [ends]


def test_blocks_grow_with_the_cost_of_a_check_and_the_length_of_the_run():
    assert [block_length(length, 10**6, 1) for length in (0, 1, 50)] == [1, 49, 50]
    assert block_length(50, 100, 1000) == 50
    assert block_length(50, 10**9, 10**6) == LONGEST_BLOCK
