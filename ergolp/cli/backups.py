"""`ergolp backup` and `ergolp restore`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ergolp.cli.exits import fail
from ergolp.cli.operating import PANEL, DataDir, database_for
from ergolp.serving import exit_codes

if TYPE_CHECKING:
    from ergolp_jobstore.jobs import Jobs

File = Annotated[Path, typer.Argument(metavar="FILE", help="The backup, a zip file.")]


def register(app: typer.Typer) -> None:
    for command in (backup, restore):
        app.command(rich_help_panel=PANEL)(command)


def backup(file: File, data_dir: DataDir = None) -> None:
    """Copy all jobs, files and keys into one file.

    The service may go on running.
    """
    with _jobs("backup", file, data_dir) as jobs:
        from ergolp_jobstore.backup import back_up

        tally = back_up(jobs, file)
    typer.echo(f"Wrote {_count(tally.jobs, 'job')} and {_count(tally.keys, 'key')} to {file}.")
    if tally.exceptions:
        fail(f"{_count(tally.exceptions, 'job')} had already lost a file; see above", exit_codes.FAILED)


def restore(file: File, data_dir: DataDir = None) -> None:
    """Add a backup's jobs, files and keys to a service.

    It may be running, and may have another Redis and another store than the backup came from.
    """
    with _jobs("restore", file, data_dir) as jobs:
        from ergolp_jobstore import backup

        tally = backup.restore(jobs, file)
    present = f" It already had {_count(tally.exceptions, 'job')} more." if tally.exceptions else ""
    typer.echo(f"Restored {_count(tally.jobs, 'job')} and {_count(tally.keys, 'key')}.{present}")


@contextmanager
def _jobs(part: str, file: Path, data_dir: Path | None) -> "Iterator[Jobs]":
    with database_for(part, data_dir, "jobs") as database:
        from ergolp_jobstore.jobs import Jobs
        from ergolp_jobstore.store import Store

        try:
            yield Jobs(database, Store(database.settings))
        except OSError as error:
            fail(f"{file}: {error.strerror or error}", exit_codes.BAD_SETUP)


def _count(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'s' * (number != 1)}"
