import re
import shutil
from pathlib import Path

import pytest

import ergolp
from ergolp.cli import exits
from solver_core.model.options import Options
from tests.docs.snippets import run_page

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "docs/python.md", "docs/modelling-tools.md", "docs/cli.md"]


@pytest.mark.parametrize("page", PAGES)
def test_the_snippets_run_and_print_what_the_page_says(page, open_service, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert run_page((ROOT / page).read_text(), open_service.url, tmp_path) > 0


@pytest.mark.parametrize(
    "page",
    [
        "```sh\necho http://team.invalid\n```",
        "```sh\nfalse\ntrue\n```",
        "```sh\ncurl http://localhost:8000/no/such/route\n```",
        "```sh\necho 35\n```\n\n<!-- output -->\n```text\n36\n```",
    ],
)
def test_a_wrong_page_is_caught(page, open_service, tmp_path):
    with pytest.raises(AssertionError, match=r"snippets failed|snippets name|nothing printed"):
        run_page(page, open_service.url, tmp_path)


def test_the_python_page_has_every_public_name_and_option():
    words = set(re.findall(r"\w+", (ROOT / "docs/python.md").read_text()))
    assert {*ergolp.__all__, *Options.model_fields} <= words


def test_the_command_line_page_has_every_exit_code():
    page = (ROOT / "docs/cli.md").read_text()
    for status, code in exits.BY_STATUS.items():
        assert re.search(rf"^\| {code} \|.*`{status}`", page, re.MULTILINE)
    for code in (value for name, value in vars(exits).items() if name.isupper() and isinstance(value, int)):
        assert f"\n| {code} |" in page
