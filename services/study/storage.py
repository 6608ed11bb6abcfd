"""Files that are whole and on disk before a write returns."""

import logging
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from services.study.errors import UnavailableError

_log = logging.getLogger(__name__)


class FileStore:
    """Named blobs in a folder that only its owner can read."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, name: str, content: bytes) -> None:
        try:
            write_private(self._root / name, content)
        except OSError as error:
            raise _unavailable(error) from error

    def get(self, name: str) -> bytes:
        try:
            return (self._root / name).read_bytes()
        except OSError as error:
            raise _unavailable(error) from error

    def remove(self, name: str) -> None:
        """A blob, or a folder of them. One that is not there is no fault."""
        path = self._root / name
        try:
            with suppress(FileNotFoundError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
                _sync(path.parent)
        except OSError as error:
            raise _unavailable(error) from error

    def check(self) -> None:
        self.put("raw/.writable", b"yes")


def write_private(path: Path, content: bytes) -> None:
    """Write a file with mode 0600. After a crash it is either whole or absent."""
    _make_folder(path.parent)
    descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=".partial-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        Path(partial).replace(path)
    except OSError:
        Path(partial).unlink(missing_ok=True)
        raise
    _sync(path.parent)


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


def _unavailable(error: OSError) -> UnavailableError:
    _log.error("Storage failed: %s", error)
    return UnavailableError(f"Storage is failing: {error.strerror}.")
