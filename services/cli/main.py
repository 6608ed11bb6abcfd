"""The `swaylog` command: its subcommands in the order of `--help`, and its entry point.

Each package declares its subcommands in `commands.py`. A subcommand imports its implementation when
it is called, so that `analyze` does not wait for a web server to load.
"""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from services.cli.demo.commands import demo
from services.cli.files import commands as files
from services.cli.service import commands as service
from services.study.infra.errors import StudyError

app = typer.Typer(
    help="Estimate intoxication from the way people walk.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _add_commands(heading: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(rich_help_panel=heading)(command)


_add_commands("Run the service", service.serve, demo)
_add_commands("Work with recordings", files.analyze, files.features, files.upload)
_add_commands("Try the published methods", files.evaluate, files.import_bar_crawl)
_add_commands(
    "Run its parts one by one", service.migrate, service.api, service.worker, service.scheduler
)
_add_commands("Look after it", service.backup, service.restore, service.rotate_key)
app.add_typer(service.token, name="token", no_args_is_help=True, rich_help_panel="Look after it")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"swaylog {version('swaylog')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line, and print an expected error as one line without a traceback."""
    # The arrays are small, and parallel work is done by processes: more threads only contend.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="swaylog")
    except StudyError as error:
        sys.exit(f"swaylog: {error}")
