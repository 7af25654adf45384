"""The commands that run and administer a service. Each imports what it needs only when it runs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ergolp.serving import exit_codes

if TYPE_CHECKING:
    from ergolp_jobstore.keys import Keys
    from ergolp_jobstore.settings import Settings

PANEL = "Run a service"

Host = Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The port to listen on.", show_default="8000")
]
DataDir = Annotated[
    Path | None,
    typer.Option(help="Where jobs are kept.", show_default="ERGOLP_DATA_DIR or ~/.local/share/ergolp"),
]
AllowOpen = Annotated[
    bool, typer.Option("--allow-open", help="Listen beyond this machine with no key: anyone can use it.")
]


def register(app: typer.Typer) -> None:
    for command in (serve, api, worker):
        app.command(rich_help_panel=PANEL)(command)
    keys = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)
    keys.command("create")(create_key)
    keys.command("list")(list_keys)
    keys.command("revoke")(revoke_key)
    app.add_typer(keys, name="keys", rich_help_panel=PANEL)


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    workers: Annotated[
        int | None,
        typer.Option(min=0, max=256, help="How many to start.", show_default="one per GPU, else one"),
    ] = None,
    allow_open: AllowOpen = False,
) -> None:
    """Run the whole service: API, workers and Redis.

    The Redis is an embedded one unless ERGOLP_REDIS_URL is set. Other settings are ERGOLP_* variables.
    """
    given = {
        "host": host,
        "port": port,
        "data_dir": data_dir,
        "workers": workers,
        "allow_open": allow_open or None,
    }
    with _settings("serve", **given) as settings:
        from ergolp.serving import supervisor

        supervisor.serve(settings)


def api(
    host: Host = None, port: Port = None, data_dir: DataDir = None, allow_open: AllowOpen = False
) -> None:
    """Run one API process alone."""
    with _settings("api", host=host, port=port, data_dir=data_dir, allow_open=allow_open or None) as settings:
        from ergolp_service.main import run_api

        run_api(settings)


def worker(
    device: Annotated[
        str | None, typer.Option(help="auto, cpu, cuda or cuda:N.", show_default="auto")
    ] = None,
    data_dir: DataDir = None,
    check: Annotated[
        bool,
        typer.Option("--check", help="Only tell by the exit code whether a worker on this host is alive."),
    ] = False,
    name: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run one worker alone."""
    with _settings("worker", worker_device=device, data_dir=data_dir) as settings:
        from ergolp_worker.main import has_living_worker, run_worker

        if not check:
            run_worker(settings, name)
        elif not has_living_worker(settings):
            _fail("no worker on this host is alive in Redis", exit_codes.FAILED)


def create_key(
    name: Annotated[str, typer.Argument(help="Whose key it is; jobs show it as their owner.")],
    admin: Annotated[
        bool, typer.Option("--admin", help="It sees, cancels and deletes everyone's jobs.")
    ] = False,
    max_queued_jobs: Annotated[int | None, typer.Option(help="Cap on its queued jobs.")] = None,
    max_stored_bytes: Annotated[
        str | None, typer.Option(help="Cap on its stored files, such as 50GB.")
    ] = None,
    max_time_limit: Annotated[
        float | None, typer.Option(help="Cap on a job's time_limit, in seconds.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key.

    It cannot be shown again. From the first key on, the service needs one.
    """
    with _keys(data_dir) as keys:
        from ergolp_jobstore.keys import Caps

        typer.echo(keys.create(name, admin, Caps.parse(max_queued_jobs, max_stored_bytes, max_time_limit)))


def list_keys(data_dir: DataDir = None) -> None:
    """Show each key's name, role, date and caps."""
    with _keys(data_dir) as keys:
        found = keys.all()
    width = max((len(key.name) for key in found), default=0)
    for key in found:
        caps = "".join(f"  {name}={cap}" for name, cap in vars(key.caps).items() if cap is not None)
        typer.echo(f"{key.name:{width}}  {'admin' if key.admin else 'user':5}  {key.created_at}{caps}")
    if not found:
        typer.echo("There are no keys.", err=True)


def revoke_key(
    name: Annotated[str, typer.Argument(help="The key's name.")], data_dir: DataDir = None
) -> None:
    """Make a key useless at once.

    Its jobs stay, and a new key of the same name gets them.
    """
    with _keys(data_dir) as keys:
        keys.revoke(name)
    typer.echo(f"Revoked the key of {name}.", err=True)


@contextmanager
def _settings(part: str, **given: Any) -> "Iterator[Settings]":
    """The settings for a command, with logging set up and every foreseen error told in one line."""
    if os.name != "posix":
        _fail("the service runs on Linux and macOS; on Windows, use WSL or Docker", exit_codes.BAD_SETUP)
    from ergolp_jobstore.errors import SetupError
    from ergolp_jobstore.logs import configure_logging
    from ergolp_jobstore.processes import follow_parent
    from ergolp_jobstore.settings import Settings
    from solver_core.model.errors import DeviceError, ErgolpError

    follow_parent()
    try:
        settings = Settings.load(**given)
        configure_logging(settings, part)
        yield settings
    except ErgolpError as error:
        codes = {SetupError: exit_codes.BAD_SETUP, DeviceError: exit_codes.DEVICE_REFUSED}
        _fail(
            str(error),
            next((code for kind, code in codes.items() if isinstance(error, kind)), exit_codes.FAILED),
        )


@contextmanager
def _keys(data_dir: Path | None) -> "Iterator[Keys]":
    with _settings("keys", data_dir=data_dir) as settings:
        from redis import RedisError

        from ergolp.serving.embedded_redis import reachable_database
        from ergolp_jobstore.keys import Keys

        try:
            with reachable_database(settings) as (database, is_offline):
                if is_offline:
                    typer.echo(
                        f"No server is running on {settings.data_dir}; using the keys kept there.", err=True
                    )
                database.prepare()
                yield Keys(database)
        except RedisError as error:
            _fail(f"cannot use Redis: {error}", exit_codes.FAILED)


def _fail(message: str, code: int) -> None:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(code)
