import re
from itertools import chain

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.project.checkout import PYPROJECT, ROOT

LINES = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
# The two CUDA extras want different versions of cuda-toolkit.
UNPINNED = {"ergolp", "cuda-toolkit"}


def test_every_line_is_a_version_and_none_an_address():
    assert [line for line in LINES if not re.fullmatch(r"[a-z0-9-]+==[\w.]+( ; [^/@]+)?", line)] == []


def test_every_dependency_is_pinned_within_its_range():
    pins = {}
    for line in LINES:
        name, version = line.split()[0].split("==")
        pins.setdefault(name, []).append(version)
    project = PYPROJECT["project"]
    for wanted in map(
        Requirement, chain(project["dependencies"], *project["optional-dependencies"].values())
    ):
        name = canonicalize_name(wanted.name)
        if name not in UNPINNED:
            assert name in pins, f"{name} has no pin: run scripts/pin"
            assert all(pin in wanted.specifier for pin in pins[name]), f"{wanted} changed: run scripts/pin"
