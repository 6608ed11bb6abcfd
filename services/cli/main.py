"""The commands and their options.

Each imports its work when it is called, so that `analyze` does not wait for a web server to load.
"""

import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from services.study.errors import StudyError

app = typer.Typer(
    help="Estimate intoxication from the way people walk.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_RUN, _FILES, _PARTS = "Run the service", "Work with recordings", "Run its parts one by one"

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="The folder of the database, raw batches and secrets.",
        show_default="SWAYLOG_DATA_DIR, or ./swaylog-data",
    ),
]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]
Files = Annotated[list[str], typer.Argument(help="Recordings: CSV or JSON, gzipped or not.")]
SoberFiles = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="A sober walk of the same person. Repeat it for more."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print a line of JSON for each file.")]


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


@app.command(rich_help_panel=_RUN)
def serve(data_dir: DataDir = None, port: Port = 8000, host: Host = "127.0.0.1") -> None:
    """Run everything: database, API, worker and scheduler."""
    from services.cli.serving import serve

    serve(data_dir, host, port)


@app.command(rich_help_panel=_RUN)
def demo(data_dir: DataDir = None, port: Port = 8000, host: Host = "127.0.0.1") -> None:
    """Run everything, and send a simulated study through the API."""
    from services.cli.demo import run_demo
    from services.cli.serving import serve

    serve(data_dir, host, port, when_ready=run_demo)


@app.command(rich_help_panel=_FILES)
def analyze(
    files: Files,
    baseline: SoberFiles = None,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the signal, walks and estimates in this .png, .svg or .pdf file."),
    ] = None,
) -> None:
    """Find the walks in recordings and estimate how steady they are. Needs no server."""
    from services.cli.analyze import analyze_files

    raise typer.Exit(0 if analyze_files(files, baseline or [], as_json, plot) else 1)


@app.command(rich_help_panel=_FILES)
def features(
    file: Annotated[str, typer.Argument(help="A recording.")],
    baseline: SoberFiles = None,
    sex: Annotated[Literal["female", "male", "other"] | None, typer.Option()] = None,
    weight_kg: Annotated[float | None, typer.Option(min=20, max=400)] = None,
    height_cm: Annotated[float | None, typer.Option(min=90, max=260)] = None,
) -> None:
    """Print a row of CSV for each 5 s window of walking. With a baseline, they are normalised."""
    from gaitcore.person import Person
    from services.cli.features import write_features

    write_features(file, baseline or [], Person(sex, weight_kg, height_cm))


@app.command(rich_help_panel=_FILES)
def upload(
    files: Files,
    token: Annotated[str, typer.Option(envvar="SWAYLOG_TOKEN", help="A device's token.")],
    url: Annotated[
        str, typer.Option(envvar="SWAYLOG_URL", help="The server.")
    ] = "http://127.0.0.1:8000",
    baseline: Annotated[bool, typer.Option("--baseline", help="These are sober walks.")] = False,
    started_at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="For one file whose times count from zero: its start."),
    ] = None,
    wait: Annotated[
        int, typer.Option(min=0, max=300, help="Seconds to wait for each file's result.")
    ] = 60,
    as_json: AsJson = False,
) -> None:
    """Send recordings to a server, as a phone would."""
    from services.cli.client import Client
    from services.cli.upload import upload_files

    with Client(url, token) as client:
        succeeded = upload_files(client, files, baseline, started_at, wait, as_json)
    raise typer.Exit(0 if succeeded else 1)


@app.command(rich_help_panel=_PARTS)
def migrate(data_dir: DataDir = None) -> None:
    """Set up or upgrade the database at SWAYLOG_DATABASE_URL."""
    from services.study.installation import install
    from services.study.settings import load_settings

    install(load_settings(data_dir))
    print("The database is up to date.")


@app.command(rich_help_panel=_PARTS)
def api(
    data_dir: DataDir = None,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    socket_fd: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone."""
    from services.cli.parts import run_api

    run_api(data_dir, host, port, socket_fd)


@app.command(rich_help_panel=_PARTS)
def worker(data_dir: DataDir = None) -> None:
    """Run a worker alone."""
    from services.cli.parts import run_worker

    run_worker(data_dir)


@app.command(rich_help_panel=_PARTS)
def scheduler(data_dir: DataDir = None) -> None:
    """Run the scheduler alone."""
    from services.cli.parts import run_scheduler

    run_scheduler(data_dir)


def main() -> None:
    # The arrays are small, and parallel work is done by processes: more threads only contend.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="swaylog")
    except StudyError as error:
        sys.exit(f"swaylog: {error}")
