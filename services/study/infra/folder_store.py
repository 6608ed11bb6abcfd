"""The store in a local folder, with atomic and durable writes."""

import fcntl
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from services.study.infra.errors import UnavailableError

_PARTIAL = ".partial-"

_log = logging.getLogger(__name__)


class FolderStore:
    """Named blobs in a folder that only its owner can read."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, name: str, content: bytes) -> None:
        """Write a blob, replacing any of that name."""
        with _as_outage():
            write_private(self._root / name, content)

    def get(self, name: str) -> bytes | None:
        """Return a blob, or None if there is none."""
        with _as_outage(), suppress(FileNotFoundError):
            return (self._root / name).read_bytes()
        return None

    def remove(self, name: str) -> None:
        """Delete a blob, if it exists."""
        with _as_outage(), suppress(FileNotFoundError):
            (self._root / name).unlink()
            _sync((self._root / name).parent)

    def remove_folder(self, name: str) -> None:
        """Delete a folder with all its blobs, if it exists."""
        with _as_outage(), suppress(FileNotFoundError):
            shutil.rmtree(self._root / name)
            _sync((self._root / name).parent)


def write_private(path: Path, content: bytes) -> None:
    """Write a file atomically, with mode 0600."""
    with writing_private(path) as file:
        file.write(content)


@contextmanager
def writing_private(path: Path) -> Iterator[BinaryIO]:
    """Yield a file with mode 0600, which replaces `path` when the block ends.

    After a crash the new file is either whole or absent.
    """
    _make_folder(path.parent)
    descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=_PARTIAL)
    try:
        with os.fdopen(descriptor, "wb") as file:
            with suppress(OSError):  # it marks the file as in use, where the file system can
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            with suppress(FileNotFoundError, PermissionError):  # root may replace a service's file
                os.fchown(descriptor, path.stat().st_uid, path.stat().st_gid)
            yield file
            file.flush()
            os.fsync(file.fileno())
            Path(partial).replace(path)
    except BaseException:
        Path(partial).unlink(missing_ok=True)
        raise
    _sync(path.parent)


def remove_partial_files(data_dir: Path) -> None:
    """Delete the unfinished files that killed processes left. One that is being written stays."""
    pattern = f"{_PARTIAL}*"
    stored = (path for name in ("raw", "models") for path in (data_dir / name).rglob(pattern))
    with _as_outage():
        for path in chain(data_dir.glob(pattern), stored):
            with suppress(OSError), path.open("r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                path.unlink()


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        _sync(folder.parent)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _as_outage() -> Iterator[None]:
    """Turn an error of the file system into an `UnavailableError`."""
    try:
        yield
    except OSError as error:
        _log.error("Storage failed: %s", error)
        raise UnavailableError(f"Storage is failing: {error.strerror}.") from error
