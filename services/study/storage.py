"""The store of raw batches and models: named blobs, in a folder or in a bucket."""

from typing import Protocol
from uuid import UUID

from services.study.errors import SetupError, UnavailableError
from services.study.folders import Folder
from services.study.settings import Settings

_MARK = "raw/.installation"


class Blobs(Protocol):
    """A blob is whole and durable once `put` returns. A fault raises `UnavailableError`, and
    removing what is not there is none."""

    def put(self, name: str, content: bytes) -> None: ...

    def get(self, name: str) -> bytes | None: ...

    def remove(self, name: str) -> None: ...

    def remove_folder(self, name: str) -> None: ...


class Store:
    def __init__(self, settings: Settings) -> None:
        self._blobs: Blobs = Folder(settings.data_dir)
        if settings.storage_url:
            from services.study.buckets import Bucket  # most installations do without

            self._blobs = Bucket(settings.storage_url)
        self.put, self.remove = self._blobs.put, self._blobs.remove
        self.remove_folder = self._blobs.remove_folder

    def find(self, name: str) -> bytes | None:
        """None if it is lost. A disk that is not mounted has lost nothing, and is an outage."""
        content = self._blobs.get(name)
        if content is None and self._blobs.get(_MARK) is None:
            raise UnavailableError("Storage is failing: the store is not there.")
        return content

    def claim(self, installation_id: UUID) -> None:
        if self._blobs.get(_MARK) not in (None, installation_id.hex.encode()):
            raise SetupError("The store holds another database's files. Give each its own.")
        self.put(_MARK, installation_id.hex.encode())

    def check_owner(self, installation_id: UUID) -> None:
        if self._blobs.get(_MARK) != installation_id.hex.encode():
            raise SetupError(
                "The store is not this database's. Every part needs the same data folder, or the"
                " same SWAYLOG_STORAGE_URL. To move the files, use `swaylog backup` and `restore`."
            )

    def check_writing(self) -> None:
        self.put("raw/.writable", b"yes")
