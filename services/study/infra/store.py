"""The store of raw batches and models: named blobs, in a folder or in a bucket."""

import logging
from typing import Protocol
from uuid import UUID

from services.study.infra.errors import SetupError, UnavailableError
from services.study.infra.folder_store import FolderStore
from services.study.infra.settings import Settings

_MARKER = "raw/.installation"

_log = logging.getLogger(__name__)


class Blobs(Protocol):
    """What the store needs of a folder or a bucket. Any failure raises `UnavailableError`."""

    def put(self, name: str, content: bytes) -> None:
        """Write a blob. It is whole and durable once this returns."""

    def get(self, name: str) -> bytes | None:
        """Return a blob, or None if there is none."""

    def remove(self, name: str) -> None:
        """Delete a blob, if it exists."""

    def remove_folder(self, name: str) -> None:
        """Delete every blob in a folder, if it exists."""


class Store:
    """The blobs of one installation.

    A marker file in the store names its database. If that is missing or names another, the disk is
    not mounted or the store is someone else's, and using it raises `UnavailableError`.
    """

    def __init__(self, settings: Settings) -> None:
        self._blobs: Blobs = FolderStore(settings.data_dir)
        if settings.storage_url:
            from services.study.infra.s3_store import S3Store  # most installations do without

            self._blobs = S3Store(settings.storage_url)
        self._expected: UUID | None = None

    def put(self, name: str, content: bytes) -> None:
        """Write a blob, replacing any of that name."""
        self._check_marker()
        self._blobs.put(name, content)

    def find(self, name: str) -> bytes | None:
        """Return a blob, or None if the store is there but the blob is lost."""
        if (content := self._blobs.get(name)) is None:
            self._check_marker()
        return content

    def remove(self, name: str) -> None:
        """Delete a blob, if it exists."""
        self._check_marker()
        self._blobs.remove(name)

    def remove_folder(self, name: str) -> None:
        """Delete every blob in a folder, if it exists."""
        self._check_marker()
        self._blobs.remove_folder(name)

    def check_writable(self) -> None:
        """Raise `UnavailableError` unless the store can be written to."""
        self.put("raw/.writable", b"yes")

    def put_unchecked(self, name: str, content: bytes) -> None:
        """Write a blob without checking the marker, for a restore, which claims the store last."""
        self._blobs.put(name, content)

    def check_unclaimed(self, except_by: UUID | None) -> None:
        """Raise `SetupError` if an installation other than `except_by` has claimed the store."""
        allowed = except_by.hex.encode() if except_by else None
        if self._blobs.get(_MARKER) not in (None, allowed):
            raise SetupError(
                "The store holds another database's files. Give each its own, or if that database"
                " is gone for good, add --take-over-store."
            )

    def claim(self, installation_id: UUID) -> None:
        """Write the marker that makes the store this installation's."""
        self._blobs.put(_MARKER, installation_id.hex.encode())

    def expect(self, installation_id: UUID) -> None:
        """Check that the store is this installation's, and require that on every later use."""
        if self._blobs.get(_MARKER) != installation_id.hex.encode():
            raise SetupError(
                "The store is not this database's. Every part needs the same data folder, or the"
                " same SWAYLOG_STORAGE_URL. If the files are gone for good, run"
                " `swaylog migrate --take-over-store`."
            )
        self._expected = installation_id

    def _check_marker(self) -> None:
        marker = self._blobs.get(_MARKER)
        if marker is None or (self._expected and marker != self._expected.hex.encode()):
            _log.error("The store's mark %s is missing, or another database's", _MARKER)
            raise UnavailableError("Storage is failing: the store is not there.")
