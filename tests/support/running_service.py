"""Real `ergolp` processes for tests: `with running_service(folder) as service:` gives a ready service."""

from contextlib import contextmanager

from benchmarks.service.api import ENDED, START_SECONDS, Api, eventually
from benchmarks.service.processes import Command, Service, environment, free_port, is_gone, run_ergolp

__all__ = [
    "ENDED", "START_SECONDS", "Api", "Command", "Service", "environment", "eventually", "free_port",
    "is_gone", "run_ergolp", "running_service",
]  # fmt: skip


@contextmanager
def running_service(folder, env=None, workers=1):
    """`service.url`, `service.client(key)`, `service.create_key(name, admin)`."""
    with Service(folder, env, workers) as service:
        yield service
