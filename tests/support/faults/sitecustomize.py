"""Put on PYTHONPATH, this makes solver and reader processes misbehave on models with certain names.

Every other model is read and solved as usual. Python imports a module of this name when it starts.
"""

import os
import signal
import sys
import time
from dataclasses import replace


def _crash():
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


def _bend_solver():
    import solver_core.solve as engine
    from solver_core.model.errors import OutOfMemoryError
    from solver_core.model.hooks import Hooks

    real_solve = engine.solve

    def solve(model, options, hooks=Hooks(), start=None):  # noqa: B008
        word, _, seconds = model.name.partition(" ")
        if word in ("nap", "deaf"):
            hooks.log("Napping.")
            deadline = time.monotonic() + float(seconds)
            while time.monotonic() < deadline and (word == "deaf" or not hooks.cancelled()):
                time.sleep(0.01)
        elif word == "crash":
            _crash()
        elif word == "raise":
            raise ZeroDivisionError("a bug")
        elif word == "greedy":
            raise OutOfMemoryError("the model needs 90 GiB of device memory, but 80 GiB are free")
        if hooks.log:
            hooks.log(
                f"Given start {None if start is None else start.x[:3].tolist()}, limit {options.time_limit}"
            )
        if "PRETEND_GPU" not in os.environ:
            return real_solve(model, options, hooks, start)
        return replace(
            real_solve(model, options.model_copy(update={"device": "cpu"}), hooks, start), device="cuda"
        )

    engine.solve = solve


def _pretend_gpu(verdict):
    from solver_core import selftest
    from solver_core.backends import devices
    from solver_core.model.errors import DeviceError

    def check_device(device):
        if verdict == "wrong":
            raise DeviceError(f"{device.name} disagrees with the CPU")
        return "agrees with the CPU"

    gpu = devices.DeviceInfo("cuda", 0, f"pretend GPU {os.environ.get('CUDA_VISIBLE_DEVICES')}", 2**30)
    devices.list_devices = lambda: [devices.DeviceInfo("cpu", 0, "CPU", 2**30), gpu]
    selftest.check_device = check_device


def _bend_reader():
    from solver_core.formats import reading

    real_read_model = reading.read_model

    def read_model(*arguments):
        file = real_read_model(*arguments)
        word, _, argument = file.model.name.partition(" ")
        if word == "reader-crash":
            _crash()
        elif word == "reader-greedy":
            hoard = []
            for _ in range(100):
                hoard.append(b"x" * 10**7)
                time.sleep(0.02)
        elif word == "reader-held":
            open(argument, "w").close()
            while os.path.exists(argument):
                time.sleep(0.02)
        return file

    reading.read_model = read_model


if "ergolp_worker.solver_main" in sys.orig_argv:
    _bend_solver()
    if "PRETEND_GPU" in os.environ:
        _pretend_gpu(os.environ["PRETEND_GPU"])
elif "ergolp_service.readers.reader_main" in sys.orig_argv:
    _bend_reader()
