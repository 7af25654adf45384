"""Real `ergolp` processes for tests: `with running_service(folder) as service:` gives a ready service."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

# The first start ever compiles the kernels, perhaps on a loaded machine.
START_SECONDS = 360
ENDED = ("finished", "failed", "cancelled")


def eventually(condition, seconds=120, what=None, pause=0.05):
    """The first truthy value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


def environment(more):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ERGOLP_")}
    return inherited | {name: str(value) for name, value in more.items()}


def run_ergolp(*arguments, env):
    command = [sys.executable, "-m", "ergolp", *map(str, arguments)]
    return subprocess.run(
        command, env=environment(env), capture_output=True, text=True, timeout=START_SECONDS
    )


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Command:
    """An `ergolp` command that keeps running, with its output in a file."""

    def __init__(self, arguments, env, log_path):
        self.arguments, self.env, self.log_path = list(map(str, arguments)), env, Path(log_path)
        self.process = None

    def start(self):
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        with self.log_path.open("ab") as log:
            command = [sys.executable, "-m", "ergolp", *self.arguments]
            self.process = subprocess.Popen(
                command, env=environment(self.env), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        return self

    def output(self):
        return self.log_path.read_text(errors="replace")

    def descendants(self, word=""):
        """Its living descendants that have this word in their command line, such as `solver_main`."""
        found = []
        with suppress(psutil.NoSuchProcess):
            for process in psutil.Process(self.process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    if not is_gone(process) and word in " ".join(process.cmdline()):
                        found.append(process)
        return found

    def stop(self, how=signal.SIGTERM):
        """Returns the exit code once it and all its descendants are gone."""
        if self.process.poll() is not None:
            return self.process.returncode
        family = self.descendants()
        self.process.send_signal(how)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()
            self.process.wait()
            eventually(lambda: all(map(is_gone, family)), 30, "the children to die")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Api(httpx.Client):
    """An HTTP client with the steps that most tests take."""

    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # Plain HTTP only, and loading the certificates is the slowest part of making a client.
        super().__init__(base_url=url, headers=headers, timeout=120, trust_env=False, verify=False)

    def submit(self, model, **options):
        body = {"json": model} if isinstance(model, dict) else {"content": model}
        reply = self.post("/v1/jobs", params=options, **body)
        assert reply.status_code in (200, 202), reply.text
        return reply.json()

    def job(self, job, **parameters):
        reply = self.get(f"/v1/jobs/{job['id']}", params=parameters)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def part(self, job, name, **parameters):
        return self.get(f"/v1/jobs/{job['id']}/{name}", params=parameters)

    def once(self, job, condition):
        """The job, as soon as it meets the condition."""
        return eventually(
            lambda: condition(now := self.job(job)) and now, what=f"a change of job {job['id']}"
        )

    def ended(self, job):
        return eventually(lambda: (now := self.job(job, wait=10))["state"] in ENDED and now, START_SECONDS)

    def solve(self, model, **options):
        return self.ended(self.submit(model, **options))

    def cancel(self, job):
        return self.post(f"/v1/jobs/{job['id']}/cancel")

    def status_of(self, path):
        """None if nothing listens."""
        try:
            return self.get(path).status_code
        except httpx.TransportError:
            return None


class Service(Command):
    """`ergolp serve`, or with `command="api"` the API alone."""

    def __init__(self, folder, env=None, workers=1, command="serve", arguments=()):
        self.data_dir, self.port, self.workers = Path(folder), free_port(), workers
        self.url = f"http://127.0.0.1:{self.port}"
        counted = ["--workers", workers] if command == "serve" else []
        env = {"ERGOLP_DATA_DIR": self.data_dir, **(env or {})}
        super().__init__(
            [command, "--port", self.port, *counted, *arguments], env, self.data_dir / "serve.log"
        )

    def start(self):
        super().start()
        try:
            self.await_ready()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def await_ready(self):
        def is_ready():
            assert self.process.poll() is None, f"the service exited:\n{self.output()}"
            return api.status_of("/readyz" if self.workers else "/healthz") == 200

        with self.client() as api:
            eventually(is_ready, START_SECONDS, f"the service logging to {self.log_path}", pause=0.1)

    def client(self, key=None):
        return Api(self.url, key)

    def create_key(self, name, admin=False, arguments=()):
        made = run_ergolp("keys", "create", name, *(["--admin"] if admin else []), *arguments, env=self.env)
        assert made.returncode == 0, made.stderr
        return made.stdout.strip()


@contextmanager
def running_service(folder, env=None, workers=1):
    with Service(folder, env, workers) as service:
        yield service
