"""Open a data folder's database, for the commands that work on it directly."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from services.cli.service.postgres import embedded_postgres, running_url
from services.cli.service.serve import lock_data_dir
from services.study.infra.backend import Backend
from services.study.infra.errors import SetupError
from services.study.infra.settings import load_settings
from services.study.upkeep.installation import as_setup_errors, verify


@contextmanager
def open_backend(data_dir: Path | None, *, new: bool = False) -> Iterator[Backend]:
    """Open the backend of a data folder. With `new`, its database need not be set up yet.

    An embedded database that is not running is started for the length of the `with` block.
    """
    settings = load_settings(data_dir)
    folder = settings.data_dir
    with ExitStack() as stack:
        if settings.database_url is None:
            if not (new or (folder / "postgres").exists()):
                raise SetupError(f"There is no database in {folder}. Give --data-dir.")
            if (url := running_url(folder)) is None:
                stack.enter_context(lock_data_dir(folder))
                url, _ = stack.enter_context(embedded_postgres(folder))
            os.environ["SWAYLOG_DATABASE_URL"] = url
        backend = stack.enter_context(closing(Backend(load_settings(folder))))
        stack.enter_context(as_setup_errors(settings))
        if not new:
            verify(backend)
        yield backend
