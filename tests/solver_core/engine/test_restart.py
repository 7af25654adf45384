from types import SimpleNamespace

import pytest

from solver_core.engine.restart import (
    FIRST_BLOCK,
    LONGEST_BLOCK,
    RESTART_SECONDS,
    SMALL_MODELS_BLOCK,
    ByLength,
    ByMerit,
    ByShare,
)


def check(iteration, merit=1.0):
    return SimpleNamespace(iteration=iteration, sums=merit)


@pytest.mark.parametrize(
    ("merits", "length", "ends"),
    [
        ([0.19], 10, True),
        ([0.21], 10, False),
        ([0.5, 0.55], 10, True),
        ([0.55, 0.5], 10, False),
        ([0.6, 0.7], 10, False),
        ([0.9], 200, True),
        ([0.9], 199, False),
    ],
)
def test_the_papers_three_reasons_to_restart(merits, length, ends):
    epochs = ByMerit(float)
    assert not epochs.ends(check(1000), 1)
    assert [epochs.ends(check(1000, merit), length) for merit in merits] == [False] * (len(merits) - 1) + [
        ends
    ]


def test_blocks_grow_with_the_cost_of_a_check_and_the_length_of_the_run():
    papers, brisk = ByMerit(float), ByShare(lambda: 1.0)
    assert [papers.block(length, 10**6, 1) for length in (0, 1, 50)] == [1, 49, 50]
    assert (papers.block(50, 100, 1000), brisk.block(0, 0, 1000)) == (50, FIRST_BLOCK)
    assert papers.block(50, 10**9, 10**6) == brisk.block(50, 10**9, 10**6) == LONGEST_BLOCK
    assert all(brisk.block(0, iterations, 17.3) % 2 == 0 for iterations in range(0, 3000, 37))


def test_quick_iterations_get_a_block_as_long_as_a_restart_up_to_a_limit():
    blocks = [ByShare(lambda n=n: RESTART_SECONDS / n).block(0, 100, 50) for n in (1, 32, 10**6)]
    assert blocks == [18, 32, SMALL_MODELS_BLOCK]


def test_the_other_schedules_go_by_length_alone():
    assert [ByShare(float).ends(check(4000), length) for length in (0, 99, 100)] == [False, False, True]
    assert [ByLength(70).ends(check(0), length) for length in (50, 70)] == [False, True]
    assert [ByLength(70).block(length, 0, 1) for length in (0, 50)] == [50, 20]
