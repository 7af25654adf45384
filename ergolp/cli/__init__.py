"""The `ergolp` command."""

import typer

from ergolp.cli import servers


def main() -> None:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    servers.register(app)
    app(prog_name="ergolp")
