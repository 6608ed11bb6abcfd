"""The store of raw batches and models: named blobs, in a folder or in a bucket."""

import logging
from typing import Protocol
from uuid import UUID

from services.study.infra.errors import SetupError, UnavailableError
from services.study.infra.folder_store import FolderStore
from services.study.infra.settings import Settings

_MARK = "raw/.installation"

_log = logging.getLogger(__name__)


class Blobs(Protocol):
    """A blob is whole and durable once `put` returns. A fault raises `UnavailableError`, and
    removing what is not there is none."""

    def put(self, name: str, content: bytes) -> None: ...

    def get(self, name: str) -> bytes | None: ...

    def remove(self, name: str) -> None: ...

    def remove_folder(self, name: str) -> None: ...


class Store:
    """It holds a mark that names its database. Without that it is a disk that is not mounted, or
    someone else's, and every use of it is an outage."""

    def __init__(self, settings: Settings) -> None:
        self._blobs: Blobs = FolderStore(settings.data_dir)
        if settings.storage_url:
            from services.study.infra.s3_store import S3Store  # most installations do without

            self._blobs = S3Store(settings.storage_url)
        self._expected: UUID | None = None

    def put(self, name: str, content: bytes) -> None:
        self._check_mark()
        self._blobs.put(name, content)

    def find(self, name: str) -> bytes | None:
        """None if it is lost."""
        if (content := self._blobs.get(name)) is None:
            self._check_mark()
        return content

    def remove(self, name: str) -> None:
        self._check_mark()
        self._blobs.remove(name)

    def remove_folder(self, name: str) -> None:
        self._check_mark()
        self._blobs.remove_folder(name)

    def check_writing(self) -> None:
        self.put("raw/.writable", b"yes")

    def fill(self, name: str, content: bytes) -> None:
        """For a restore, which claims the store last."""
        self._blobs.put(name, content)

    def check_free(self, but_for: UUID | None) -> None:
        if self._blobs.get(_MARK) not in (None, but_for and but_for.hex.encode()):
            raise SetupError(
                "The store holds another database's files. Give each its own, or if that database"
                " is gone for good, add --take-over-store."
            )

    def claim(self, installation_id: UUID) -> None:
        self._blobs.put(_MARK, installation_id.hex.encode())

    def expect(self, installation_id: UUID) -> None:
        if self._blobs.get(_MARK) != installation_id.hex.encode():
            raise SetupError(
                "The store is not this database's. Every part needs the same data folder, or the"
                " same SWAYLOG_STORAGE_URL. If the files are gone for good, run"
                " `swaylog migrate --take-over-store`."
            )
        self._expected = installation_id

    def _check_mark(self) -> None:
        mark = self._blobs.get(_MARK)
        if mark is None or (self._expected and mark != self._expected.hex.encode()):
            _log.error("The store's mark %s is missing, or another database's", _MARK)
            raise UnavailableError("Storage is failing: the store is not there.")
