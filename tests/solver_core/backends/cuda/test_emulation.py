"""The emulation is worth something only if it refuses what CuPy and CUDA would, and offers nothing more."""

import inspect
import operator
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from tests.solver_core.backends.cuda.emulation import arrays
from tests.solver_core.backends.cuda.emulation.device import Device, Misuse
from tests.solver_core.backends.cuda.emulation.namespace import cupy_for

CODE = """
extern "C" __global__ void add(double* values, const double* others, unsigned amount) {
    if (threadIdx.x == 0) values[0] += others[0] + amount;
}
extern "C" __global__ void pass_on(double* values, bool barrier) {
    __shared__ double sent;
    if (threadIdx.x == 0) sent = values[0];
    if (barrier) __syncthreads();
    if (threadIdx.x == 63) values[1] = sent;
}
extern "C" __global__ void leave_early(unsigned first_to_leave) {
    if (threadIdx.x >= first_to_leave) return;
    __ballot_sync(0xffffffffu, true);
    __syncthreads();
}
"""
ONE = np.uint32(1)


@pytest.fixture
def xp():
    return cupy_for(Device())


def kernel(xp, name):
    function = xp.RawModule(code=CODE, options=("--std=c++17",)).get_function(name)
    return lambda *arguments: function((1,), (64,), arguments)


@pytest.mark.parametrize(
    "mix",
    [
        operator.add,
        lambda device, host: host * device,
        lambda device, host: np.add(device, device, out=host),
        lambda device, host: np.asarray(device),
        lambda device, host: np.copyto(host, device),
        lambda device, host: np.copyto(device, host),
        lambda device, host: np.where(device > 0, host, 0.0),
        lambda device, host: device.clip(host, None),
        lambda device, host: operator.setitem(device, slice(None), host),
        lambda device, host: operator.setitem(host, slice(None), device),
        lambda device, host: device.set(host.astype(np.float32)),
        lambda device, host: device.max(initial=0.0),
        lambda device, host: np.divide(device, device, where=device > 0),
        lambda device, host: np.add.reduce(device),
        lambda device, host: device @ device,
    ],
)
def test_host_and_device_do_not_mix_and_numpy_s_extras_are_refused(xp, mix):
    with pytest.raises(TypeError):
        mix(xp.ones(3), np.ones(3))


def test_results_stay_on_the_device(xp):
    values = xp.arange(4.0)
    values[:2] *= -1
    total = xp.where(values > 0, 2 * abs(values) ** 2, np.float64(1.0)).sum()
    assert isinstance(total, xp.ndarray)
    assert isinstance(xp.count_nonzero(values), xp.ndarray)
    assert float(total) == 28
    assert np.isnan(xp.empty(2).get()).all()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (lambda xp: (xp.ones(2), xp.ones(2), 1), "is i8, not u4"),
        (lambda xp: (xp.ones(2), xp.ones(2), np.int32(1)), "is i4, not u4"),
        (lambda xp: (xp.ones(2, dtype=np.float32), xp.ones(2), ONE), r"is f4\*, not f8\*"),
        (lambda xp: (xp.ones(2), 1.0, ONE), r"is f8, not f8\*const"),
        (lambda xp: (xp.ones(2), xp.ones(2)), "takes 3 arguments"),
        (lambda xp: (xp.ones(4)[::2], xp.ones(2), ONE), "has strides"),
        (lambda xp: (*[xp.ones(2)] * 2, ONE), "another of its arguments covers"),
        (lambda xp: (np.ones(2), xp.ones(2), ONE), "not a device array"),
    ],
)
def test_arguments_must_match_the_signature(xp, arguments, complaint):
    with pytest.raises((Misuse, TypeError), match=complaint):
        kernel(xp, "add")(*arguments(xp))


@pytest.mark.parametrize(
    "act",
    [
        lambda xp, values: values.get(),
        lambda xp, values: values.set(np.ones(2)),
        lambda xp, values: xp.empty(2),
        lambda xp, values: values + 1,
        lambda xp, values: xp.cuda.get_current_stream().synchronize(),
        lambda xp, values: kernel(xp, "add"),
    ],
)
def test_only_launches_may_be_captured(xp, act):
    values = xp.ones(2)
    with xp.cuda.Stream(non_blocking=True) as stream:
        stream.begin_capture()
        with pytest.raises(Misuse, match="during capture"):
            act(xp, values)


def test_a_replay_uses_the_captured_numbers_and_addresses(xp):
    add, values, others, amount = kernel(xp, "add"), xp.zeros(1), xp.zeros(1), ONE
    with xp.cuda.Stream(non_blocking=True) as stream:
        stream.begin_capture()
        add(values, others, amount)
        graph = stream.end_capture()
    assert values.item() == 0
    amount += 100
    others.fill(10.0)
    graph.launch()
    graph.launch()
    assert values.item() == 22
    others = others + 1
    with pytest.raises(Misuse, match="freed"):
        graph.launch()


def test_streams_are_not_mixed(xp):
    values = xp.ones(2)
    with pytest.raises(Misuse, match="default stream cannot capture"):
        xp.cuda.get_current_stream().begin_capture()
    with xp.cuda.Stream(non_blocking=True), pytest.raises(Misuse, match="another stream"):
        values.fill(0.0)


def test_a_missing_barrier_shows_in_one_order():
    arrived = {}
    for sent, (reverse, barrier) in enumerate(
        [(False, False), (True, False), (False, True), (True, True)], 1
    ):
        xp = cupy_for(Device(reverse))
        values = xp.zeros(2)
        values[0] = sent
        kernel(xp, "pass_on")(values, barrier)
        arrived[reverse, barrier] = values[1].item() == sent
    assert [case for case, right in arrived.items() if not right] == [(True, False)]


def test_every_thread_must_come_to_a_vote_or_a_barrier(xp):
    for first_to_leave, complaint in ((5, "lanes of a warp"), (32, "others wait at a barrier")):
        with pytest.raises(Misuse, match=complaint):
            kernel(xp, "leave_early")(np.uint32(first_to_leave))
    kernel(xp, "leave_early")(np.uint32(64))


@pytest.mark.skipif(sys.platform == "darwin", reason="there is no CuPy for macOS")
def test_nothing_is_offered_that_cupy_lacks(xp):
    import cupy

    def lacking(ours, real):
        for name in (name for name in dir(ours) if not name.startswith("_")):
            if not hasattr(real, name):
                yield name
            elif isinstance(part := getattr(ours, name), SimpleNamespace):
                yield from lacking(part, getattr(real, name))

    with xp.cuda.Stream() as stream:
        stream.begin_capture()
        graph = stream.end_capture()
    module = xp.RawModule(code=CODE, options=("--std=c++17",))
    pairs = (
        (xp, cupy),
        (xp.ones(1), cupy.ndarray),
        (stream, cupy.cuda.Stream),
        (graph, cupy.cuda.Graph),
        (module, cupy.RawModule),
        (module.get_function("add"), cupy.RawKernel),
        (xp.get_default_memory_pool(), cupy.cuda.MemoryPool),
        (xp.cuda.runtime.CUDARuntimeError(2), cupy.cuda.runtime.CUDARuntimeError(2)),
    )
    assert [name for ours, real in pairs for name in lacking(ours, real)] == []
    for name, keywords in arrays.FUNCTIONS.items():
        assert set(keywords) <= set(inspect.signature(getattr(cupy, name)).parameters), name
