"""The solver process: it warms up once, then solves the jobs that its worker sends, one at a time."""

import logging
import os
import queue
import threading
from dataclasses import asdict

from ergolp_jobstore.processes import Channel, join_parent
from ergolp_jobstore.settings import Settings
from ergolp_jobstore.store import Store
from ergolp_worker.orders import Order
from solver_core.backends.cuda.discovery import survey
from solver_core.model.errors import DeviceError

log = logging.getLogger("ergolp_worker.solver")


def main() -> None:
    channel, settings = join_parent("solver")
    try:
        _prepare(channel, "cpu" if settings.worker_device == "cpu" else "cuda")
    except DeviceError as error:
        channel.send(kind="refused", reason=str(error))
        return
    _serve(channel, settings)


def _prepare(channel: Channel, kind: str) -> None:
    # Imported only now that this process is sure to die with its parent: it takes seconds.
    from solver_core.backends.devices import list_devices
    from solver_core.selftest import check_device
    from solver_core.solve import warm_up

    device = next((device for device in list_devices() if device.kind == kind), None)
    if device is None:
        raise DeviceError(f"there is no CUDA device: {survey().obstacle}")
    channel.send(kind="device", name=device.name, memory_bytes=device.memory_bytes)
    warm_up()
    if kind == "cuda":
        log.info(check_device(device))


def _serve(channel: Channel, settings: Settings) -> None:
    from ergolp_worker.solving import Solving

    store = Store(settings)
    inbox: queue.SimpleQueue[Solving] = queue.SimpleQueue()

    def listen() -> None:
        current: Solving | None = None
        try:
            while message := channel.receive():
                if message["kind"] == "solve":
                    inbox.put(current := Solving(Order(**message["order"]), settings, store, channel))
                elif current is not None:
                    current.stop(message["reason"])
        finally:  # The worker is gone.
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    channel.send(kind="ready")
    while True:
        solving = inbox.get()
        ending = solving.run()
        channel.send(kind="ended", ending=asdict(ending), spoilt=solving.spoilt_process)


if __name__ == "__main__":
    main()
