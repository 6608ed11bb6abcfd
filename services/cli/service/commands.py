"""The commands that run the service and look after it, with their options."""

from pathlib import Path
from typing import Annotated
from uuid import UUID

import typer

from services.cli.options import (
    ApiProcesses,
    DataDir,
    Host,
    Port,
    TakeOverStore,
)
from services.cli.service.loading import loading


def serve(
    data_dir: DataDir = None,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    api_processes: ApiProcesses = 1,
) -> None:
    """Run everything: database, API, worker and scheduler."""
    with loading():
        from services.cli.service.serve import serve

    serve(data_dir, host, port, api_processes=api_processes)


def migrate(data_dir: DataDir = None, take_over_store: TakeOverStore = False) -> None:
    """Set up or upgrade the database at SWAYLOG_DATABASE_URL."""
    from services.study.infra.settings import load_settings
    from services.study.upkeep.installation import install

    install(load_settings(data_dir), take_over_store=take_over_store)
    print("The database is up to date.")


def api(
    data_dir: DataDir = None,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    socket_fd: Annotated[int | None, typer.Option(hidden=True)] = None,
    shared_folder: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone."""
    with loading():
        from services.cli.service.parts import run_api

    run_api(data_dir, host, port, socket_fd, shared_folder)


def worker(data_dir: DataDir = None) -> None:
    """Run a worker alone."""
    with loading():
        from services.cli.service.parts import run_worker

    run_worker(data_dir)


def scheduler(data_dir: DataDir = None) -> None:
    """Run the scheduler alone."""
    with loading():
        from services.cli.service.parts import run_scheduler

    run_scheduler(data_dir)


def backup(
    file: Annotated[str, typer.Argument(help="A new file, or - for standard output.")],
    data_dir: DataDir = None,
) -> None:
    """Write the database, raw batches and models to one encrypted file.

    The service can keep running meanwhile.
    """
    from services.cli.service import upkeep

    upkeep.back_up(data_dir, file)


def restore(
    file: Annotated[str, typer.Argument(help="A backup, or - for standard input.")],
    data_dir: DataDir = None,
    take_over_store: TakeOverStore = False,
) -> None:
    """Fill an empty database and store from a backup. It needs the backup's master key."""
    from services.cli.service import upkeep

    upkeep.restore(data_dir, file, take_over_store)


def rotate_key(data_dir: DataDir = None) -> None:
    """Replace the master key. The service can keep running meanwhile."""
    from services.cli.service import upkeep

    upkeep.rotate_key(data_dir)


token = typer.Typer(help="Create, list and revoke tokens, also when the administrator's is lost.")


@token.command("create")
def create_token(
    data_dir: DataDir = None,
    staff: Annotated[UUID | None, typer.Option(help="For this member of staff.")] = None,
    device: Annotated[UUID | None, typer.Option(help="For this device.")] = None,
    days: Annotated[int | None, typer.Option(min=1, max=36_500, help="Until it expires.")] = None,
) -> None:
    """Print a new token. By default it is an administrator's."""
    from services.cli.service import tokens

    tokens.create(data_dir, staff, device, days)


@token.command("list")
def list_tokens(data_dir: DataDir = None) -> None:
    """Print a line of JSON for each token."""
    from services.cli.service import tokens

    tokens.show(data_dir)


@token.command("revoke")
def revoke_token(token_id: UUID, data_dir: DataDir = None) -> None:
    """Revoke the token with this id."""
    from services.cli.service import tokens

    tokens.revoke(data_dir, token_id)
