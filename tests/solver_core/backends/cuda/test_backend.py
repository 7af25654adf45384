import math
from contextlib import closing

import numpy as np
import pytest

from solver_core.backends.cuda import iteration
from solver_core.backends.cuda.backend import CudaBackend
from solver_core.model.methods import METHODS
from solver_core.model.model import Model
from tests.solver_core.backends.cuda.support import TINY, scaled


def started(model=TINY.model, method="epr"):
    backend = CudaBackend(scaled(model), METHODS[method])
    backend.restart(*(backend.upload(np.zeros(size)) for size in (model.columns, model.rows)))
    return backend


def test_an_iteration_is_two_launches_in_a_graph_and_nothing_else(device, small_bins):
    backend = started()
    backend.iterate(50)
    device.events.clear()
    backend.iterate(50)
    assert device.events == {"reflect_columns": 50, "reflect_rows": 50, "a replay": 3}
    assert device.busy_stream is None  # The loop times `iterate`, so it has to wait for the work.


@pytest.mark.parametrize("method", METHODS)
def test_a_check_allocates_nothing_and_makes_one_transfer(device, method):
    backend = started(method=method)
    backend.iterate(2)
    device.events.clear()
    backend.measure()
    assert device.events["a transfer to the host"] == 1
    assert device.events["a transfer to the device"] == device.events["allocation"] == 0


def test_few_graphs_serve_every_count(device):
    backend = started(Model([1.0], [[1.0]], row_lower=1))
    device.events.clear()
    counts = [*range(40), 255, 3 * iteration.LONGEST_GRAPH + 1]
    for count in counts:
        backend.iterate(count)
    assert device.events["reflect_rows"] == backend.epoch_length == sum(counts)
    assert device.events["a capture"] == iteration.LONGEST_GRAPH.bit_length()


@pytest.mark.parametrize("method", ["epr", "fast_km"])
def test_how_a_block_is_cut_changes_no_bit(cupy, small_bins, method):
    """The loop cuts blocks by the clock."""
    outcomes = []
    for counts in ([21], [2, 16, 3]):
        with closing(started(method=method)) as backend:
            for count in counts:
                backend.iterate(count)
            outcomes.append((backend.measure(), backend.download(backend.columns.candidate).tobytes()))
    assert outcomes[0] == outcomes[1]


def test_a_nan_is_not_clipped_away(cupy):
    with closing(started(Model([1.0], [[1.0]], row_lower=1, column_upper=2))) as backend:
        backend.restart(backend.upload(np.zeros(1)), backend.upload(np.full(1, np.nan)))
        backend.iterate(1)
        assert math.isnan(backend.measure().objective)


def test_close_gives_the_memory_back_though_the_backend_lives_on(cupy):
    pool = cupy.get_default_memory_pool()
    pool.free_all_blocks()
    before = pool.total_bytes()
    backend = started(method="halpern")
    backend.iterate(3)
    assert pool.total_bytes() > before
    backend.close()
    backend.close()
    assert pool.total_bytes() == before


def test_a_check_costs_more_iterations_on_a_small_model(device):
    large = Model(np.ones(200_000))
    assert started().check_cost() > CudaBackend(scaled(large)).check_cost() > 1
