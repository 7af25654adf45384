"""What the commands of a service's operator share: its settings, its Redis, and errors told in one line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ergolp.cli.exits import fail
from ergolp.serving import exit_codes

if TYPE_CHECKING:
    from ergolp_jobstore.database import Database
    from ergolp_jobstore.settings import Settings

PANEL = "Run a service"

DataDir = Annotated[
    Path | None,
    typer.Option(help="Where jobs are kept.", show_default="ERGOLP_DATA_DIR or ~/.local/share/ergolp"),
]


@contextmanager
def settings_for(part: str, **given: Any) -> "Iterator[Settings]":
    """The settings for a command, with logging set up and every foreseen error told in one line."""
    if os.name != "posix":
        fail("the service runs on Linux and macOS; on Windows, use WSL or Docker", exit_codes.BAD_SETUP)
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
        code = next((code for kind, code in codes.items() if isinstance(error, kind)), exit_codes.FAILED)
        message, *hints = str(error).split("\n")
        fail(message, code, *hints)


@contextmanager
def database_for(part: str, data_dir: Path | None, wanted: str) -> "Iterator[Database]":
    """That of the running service or, with none, the one kept in the data folder."""
    with settings_for(part, data_dir=data_dir) as settings:
        from redis import RedisError

        from ergolp.serving.embedded_redis import reachable_database

        try:
            with reachable_database(settings) as (database, is_offline):
                if is_offline:
                    typer.echo(
                        f"No server is running on {settings.data_dir}; using the {wanted} kept there.",
                        err=True,
                    )
                database.prepare()
                yield database
        except RedisError as error:
            fail(f"cannot use Redis: {error}", exit_codes.FAILED)
