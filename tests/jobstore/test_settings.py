import re
from dataclasses import fields
from pathlib import Path

import pytest

from ergolp_jobstore.errors import SetupError
from ergolp_jobstore.settings import Settings
from solver_core.formats.limits import Limits


def test_values_come_from_the_environment_and_flags_win(monkeypatch):
    values = {"MAX_UPLOAD_BYTES": "2GiB", "ALLOWED_HOSTS": "A.example, b", "PORT": "1", "REDIS_URL": ""}
    for name, value in values.items():
        monkeypatch.setenv(f"ERGOLP_{name}", value)
    settings = Settings.load(port=2, host=None)
    assert (settings.max_upload_bytes, settings.allowed_hosts) == (2**31, ("a.example", "b"))
    assert (settings.port, settings.host, settings.redis_url) == (2, "127.0.0.1", None)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORT", "x"),
        ("LEASE_SECONDS", "nan"),
        ("STORE_OPTIONS", "{"),
        ("REDIS_URL", "http://:hush@localhost"),
    ],
)
def test_a_bad_value_names_its_variable_and_shows_no_password(monkeypatch, name, value):
    monkeypatch.setenv(f"ERGOLP_{name}", value)
    with pytest.raises(SetupError, match=f"ERGOLP_{name}") as raised:
        Settings.load()
    assert "hush" not in str(raised.value)


def test_every_limit_of_the_readers_is_a_setting():
    chosen = {field.name: 7 for field in fields(Limits)}
    assert Settings.load(**chosen).limits == Limits(**chosen)


def test_the_manual_lists_exactly_the_settings():
    manual = (Path(__file__).parents[2] / "docs" / "settings.md").read_text()
    listed = re.findall(r"^\| `ERGOLP_(\w+)`", manual, re.MULTILINE)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)
