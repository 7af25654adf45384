import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public models with known answers."""
    shared = os.environ.get("ERGOLP_SHARED_DIR")
    if not shared:
        pytest.skip("ERGOLP_SHARED_DIR is not set")
    return Path(shared) / "data"
