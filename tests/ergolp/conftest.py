import pytest

import ergolp
from tests.ergolp.relay import Relay
from tests.ergolp.shared_services import keyed_service, no_ambient_service, open_service

__all__ = ["keyed_service", "no_ambient_service", "open_service"]


@pytest.fixture
def client(open_service):
    with ergolp.Client(open_service.url) as client:
        yield client


@pytest.fixture
def relay(open_service):
    with Relay(open_service.url) as relay:
        yield relay


@pytest.fixture(params=["local", "remote"])
def url(request):
    """Where an adapter is to solve."""
    return request.getfixturevalue("open_service").url if request.param == "remote" else None
