"""The worker's handle on its solver process, which it starts again whenever it dies."""

import logging
import math
import signal
import subprocess
import time
from contextlib import suppress

from ergolp_jobstore.errors import SetupError
from ergolp_jobstore.processes import Channel, Message, describe_exit, spawn_linked
from ergolp_jobstore.settings import Settings
from ergolp_worker.gpus import pinning
from solver_core.model.errors import DeviceError

log = logging.getLogger(__name__)

MOST_FAILED_STARTS = 5
EXIT_SECONDS = 2.0
SLOW_START_SECONDS = 10.0


class SolverDiedError(Exception):
    def __init__(self, exit_code: int) -> None:
        super().__init__(f"the solver process {describe_exit(exit_code)}")
        self.was_killed = exit_code == -signal.SIGKILL


class SolverProcess:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._environment = pinning(settings.worker_device)
        self._failed_starts = 0
        self.device_name: str | None = None
        self.memory_bytes: int | None = None
        self.ready = False
        self._slow_after = math.inf
        self._start()

    def await_ready(self, seconds: float) -> bool:
        """Between jobs. Raises DeviceError if the device is refused, SetupError if no start succeeds."""
        try:
            while (message := self.receive(0 if self.ready else seconds)) is not None:
                self._note(message)
        except SolverDiedError as death:
            self._failed_starts += not self.ready and not death.was_killed
            if self._failed_starts >= MOST_FAILED_STARTS:
                raise SetupError(f"{death} while starting, {MOST_FAILED_STARTS} times in a row") from None
            log.warning("%s; starting another", death)
            self.restart()
        if not self.ready and time.monotonic() > self._slow_after:
            log.info("the solver is still starting (the first start compiles its kernels); jobs wait")
            self._slow_after = math.inf
        return self.ready

    def send(self, **message: object) -> None:
        self._channel.send(**message)

    def receive(self, seconds: float) -> Message | None:
        try:
            return self._channel.receive(seconds)
        except EOFError:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(EXIT_SECONDS)
            self._process.kill()
            raise SolverDiedError(self._process.wait()) from None

    def restart(self) -> None:
        self.close()
        self._start()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._channel.close()

    def _start(self) -> None:
        self._process, link = spawn_linked("ergolp_worker.solver_main", self._settings, self._environment)
        self._channel = Channel(link)
        self._slow_after = time.monotonic() + SLOW_START_SECONDS
        self.ready = False

    def _note(self, message: Message) -> None:
        match message["kind"]:
            case "device":
                self.device_name, self.memory_bytes = message["name"], message["memory_bytes"]
            case "refused":
                raise DeviceError(message["reason"])
            case "ready":
                self.ready, self._failed_starts = True, 0
                log.info("the solver is ready", extra={"device": self.device_name, "pid": self._process.pid})
