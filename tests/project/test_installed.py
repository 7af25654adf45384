"""Installed away from the checkout, the package is whole, serves and solves."""

import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import time
import venv
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from numba.core.caching import UserWideCacheLocator

from tests.project.checkout import INSTALLED_NAMES, PACKAGES, ROOT, output_of

PATIENCE_SECONDS = 300
USERS_MODULES = ("service.billing", "worker", "jobstore")
# Root writes to read-only folders unless it gives up that power.
OBEYING_PERMISSIONS = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []


class Installation:
    """A virtual environment with ergolp alone in it, which borrows the running one's dependencies."""

    def __init__(self, folder, requirement):
        self.folder, self.bin = folder, folder / "env" / "bin"
        venv.create(self.bin.parent, symlinks=True)
        (self.site,) = self.bin.parent.glob("lib/*/site-packages")
        # Python does not follow the .pth files of a folder added in this way, so the checkout stays hidden.
        (self.site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        inherited = ("ERGOLP_", "NUMBA_CACHE_DIR", "PYTHONPATH", "XDG_")
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
        self.env["HOME"] = str(folder)
        flags = "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--ignore-installed"
        output_of(self.bin / "python", "-m", "pip", "install", *flags, requirement, cwd=folder)

    def files(self):
        return {
            p.relative_to(self.site)
            for name in INSTALLED_NAMES
            for p in (self.site / name).rglob("*")
            if p.is_file()
        }

    def borrow_kernels(self, read_only):
        """Put the checkout's compiled kernels where Numba will look. It ignores any whose source differs."""
        for compiled in (ROOT / "solver_core").rglob("__pycache__/*.nb[ic]"):
            cache = self.site / compiled.parent.relative_to(ROOT)
            if read_only:
                subfolder = UserWideCacheLocator.get_suitable_cache_subpath(str(cache))
                cache = self.folder / ".cache" / "numba" / subfolder
            cache.mkdir(parents=True, exist_ok=True)
            shutil.copy(compiled, cache)

    @contextmanager
    def serving(self, prefix=(), command=()):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = [*prefix, *(command or [self.bin / "ergolp"]), "serve", "--port", str(port)]
        with (
            subprocess.Popen(command, cwd=self.folder, env=self.env) as server,
            httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False) as client,
        ):
            try:
                wait_until_ready(server, client)
                yield client
            finally:
                server.terminate()


def wait_until_ready(server, client):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if client.get("/readyz").is_success:
                return
        time.sleep(0.2)
    pytest.fail("the installed service did not become ready")


def assert_serves_and_solves(client):
    assert "<html" in client.get("/").text
    for name in ("workshop.mps", "workshop.json"):
        model = (ROOT / "examples" / name).read_bytes()
        job = client.post("/v1/jobs?presolve=false", content=model).raise_for_status().json()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while job["state"] in ("queued", "running") and time.monotonic() < deadline:
            job = client.get(f"/v1/jobs/{job['id']}?wait=30").json()
        assert job["state"] == "finished", job
        assert job["summary"]["status"] == "optimal"
        assert job["summary"]["objective"] == pytest.approx(36)


def git_files(*command):
    return {Path(name) for name in output_of("git", *command, *PACKAGES, cwd=ROOT).splitlines()}


def as_installed(paths):
    return {path if path.parts[0] in INSTALLED_NAMES else Path(*path.parts[1:]) for path in paths}


def test_from_a_wheel_in_a_read_only_folder_beside_modules_of_common_names(tmp_path):
    # With no --wheel, the wheel is built from the source archive, which is thereby tested too.
    output_of(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    installed = Installation(tmp_path, wheel)
    files = installed.files()
    in_checkout = git_files("ls-files", "--cached", "--others", "--exclude-standard")
    assert files == as_installed(path for path in in_checkout if (ROOT / path).exists())
    assert {".cu", ".lua", ".html", ".js", ".css"} <= {path.suffix for path in files}
    assert {Path(name, "py.typed") for name in INSTALLED_NAMES} <= files

    (tmp_path / "service").mkdir()
    for name in USERS_MODULES:
        (tmp_path / f"{name.replace('.', '/')}.py").write_text(f"print('my {name}')")
    app = f"import ergolp.cli.servers, ergolp.serving.supervisor, {', '.join(USERS_MODULES)}"
    printed = output_of(installed.bin / "python", "-B", "-c", app, cwd=tmp_path, env=installed.env)
    assert printed.splitlines() == [f"my {name}" for name in USERS_MODULES]

    installed.borrow_kernels(read_only=True)
    output_of("chmod", "-R", "a-w", installed.site)
    try:
        with installed.serving(OBEYING_PERMISSIONS, [installed.bin / "python", "-m", "ergolp"]) as client:
            assert_serves_and_solves(client)
    finally:
        output_of("chmod", "-R", "u+w", installed.site)
    assert installed.files() == files, "the folder was not read-only after all"


def test_from_a_git_url(tmp_path):
    installed = Installation(tmp_path, f"git+{ROOT.as_uri()}")
    assert installed.files() == as_installed(git_files("ls-tree", "-r", "--name-only", "HEAD"))
    where = "import ergolp; print(ergolp.__file__)"
    found = output_of(installed.bin / "python", "-c", where, cwd=tmp_path, env=installed.env)
    assert Path(found.strip()).is_relative_to(installed.site)

    installed.borrow_kernels(read_only=False)
    with installed.serving() as client:
        assert_serves_and_solves(client)
