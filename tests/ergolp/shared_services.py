"""Fixtures that give the tests of the client, the dashboard and the docs the same two running services."""

from contextlib import ExitStack

import pytest

from tests.support.running_service import running_service

_RUNNING = pytest.StashKey[dict]()


def _shared(request, name, **arguments):
    """A session fixture would start once for each conftest that imports it."""
    running = request.config.stash.setdefault(_RUNNING, {})
    if name not in running:
        folder = request.getfixturevalue("tmp_path_factory").mktemp(name)
        stack = ExitStack()
        request.config.add_cleanup(stack.close)
        running[name] = stack.enter_context(running_service(folder, **arguments))
    return running[name]


def _delete_jobs(service, key=None):
    with service.client(key) as api:
        for job in api.get("/v1/jobs", params={"limit": 1000}).json()["jobs"]:
            api.delete(f"/v1/jobs/{job['id']}")


@pytest.fixture
def open_service(request):
    """No keys, one worker, and no jobs."""
    service = _shared(request, "open")
    yield service
    _delete_jobs(service)


@pytest.fixture
def keyed_service(request):
    """No worker, so jobs stay queued; `.key` may have two of them."""
    service = _shared(request, "keyed", workers=0, env={"ERGOLP_MAX_QUEUED_JOBS": 2})
    if not hasattr(service, "key"):
        service.key = service.create_key("planning")
    yield service
    _delete_jobs(service, service.key)


@pytest.fixture(autouse=True)
def no_ambient_service(monkeypatch):
    """The developer's own service is none of the tests' business."""
    monkeypatch.delenv("ERGOLP_URL", raising=False)
    monkeypatch.delenv("ERGOLP_API_KEY", raising=False)
