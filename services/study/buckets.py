"""The store in an S3 bucket. Its address and credentials come from the usual AWS_ variables."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from obstore.exceptions import BaseError
from obstore.store import S3Store

from services.study.errors import SetupError, UnavailableError

_log = logging.getLogger(__name__)


class Bucket:
    def __init__(self, url: str) -> None:
        self._url = url
        self._clients: dict[int, S3Store] = {}

    def put(self, name: str, content: bytes) -> None:
        with self._client() as client:
            client.put(name, content)

    def get(self, name: str) -> bytes | None:
        with self._client() as client:
            try:
                return client.get(name).bytes().to_bytes()
            except FileNotFoundError:
                return None

    def remove(self, name: str) -> None:
        with self._client() as client:
            client.delete(name)

    def remove_folder(self, name: str) -> None:
        with self._client() as client:
            for page in client.list(name, chunk_size=1000):
                client.delete([each["path"] for each in page])

    @contextmanager
    def _client(self) -> Iterator[S3Store]:
        """One for each process, since a forked one must not share connections."""
        if os.getpid() not in self._clients:
            self._clients[os.getpid()] = self._connect()
        try:
            yield self._clients[os.getpid()]
        except (BaseError, OSError) as error:
            _log.error("Storage failed: %s", str(error).partition("\n")[0])
            raise UnavailableError(f"Storage is failing ({type(error).__name__}).") from error

    def _connect(self) -> S3Store:
        try:
            return S3Store.from_url(
                self._url,
                client_options={"connect_timeout": "3s", "timeout": "120s"},
                retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)},
            )
        except (BaseError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise SetupError(f"SWAYLOG_STORAGE_URL cannot be used: {cause}") from None
