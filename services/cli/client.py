"""A small client of the API, for `upload` and the demo."""

import time
from copy import copy
from typing import Any, Self
from urllib.parse import urlsplit

import httpx2

from services.study.infra.errors import (
    InvalidError,
    StudyError,
    UnauthenticatedError,
    UnavailableError,
)

POLL_S = 0.5
"""Between questions about a job. Each takes CPU from the job, if it runs on this machine."""

_TIMEOUT = httpx2.Timeout(360, connect=10)
_PAUSE_S = 5


class Client:
    """An HTTP client of the API with one token. It waits and retries when it is rate limited."""

    def __init__(self, url: str, token: str) -> None:
        token = token.strip()
        if not (token and token.isascii() and token.isprintable()):
            raise UnauthenticatedError("The token is not valid.")
        self._token = token
        try:
            if urlsplit(url).scheme not in ("http", "https"):
                raise ValueError(url)
            self._http = httpx2.Client(
                base_url=url,
                timeout=_TIMEOUT,
                # A proxy cannot reach this machine's own server.
                trust_env=urlsplit(url).hostname not in ("127.0.0.1", "::1", "localhost"),
            )
        except (ValueError, httpx2.InvalidURL):
            raise InvalidError(f"{url} is not a URL such as http://127.0.0.1:8000.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def with_token(self, token: str) -> Self:
        """Return a client that shares this one's connections but sends another token."""
        other = copy(self)
        other._token = token
        return other

    def get(self, path: str, **query: Any) -> Any:
        """GET a path with these query parameters, and return the reply's JSON."""
        return self._send("GET", path, params=query).json()

    def post(self, path: str, **body: Any) -> Any:
        """POST these fields as JSON, and return the reply's JSON."""
        return self._send("POST", path, json=body).json()

    def await_job(self, path: str) -> Any:
        """Poll a batch, training or rerun until it has finished, and return it."""
        while (job := self.get(path))["status"] in ("queued", "running"):
            time.sleep(POLL_S)
        return job

    def upload(self, content: bytes, **query: Any) -> tuple[dict[str, Any], bool]:
        """Upload a recording. Returns its batch, and whether the server had it already."""
        given = {name: value for name, value in query.items() if value is not None}
        reply = self._send("POST", "/v1/batches", content=content, params=given)
        return reply.json(), reply.status_code == httpx2.codes.OK

    def _send(self, method: str, path: str, **options: Any) -> httpx2.Response:
        server, bearer = self._http.base_url, {"Authorization": f"Bearer {self._token}"}
        try:
            reply = self._http.request(method, path, headers=bearer, **options)
            while reply.status_code == httpx2.codes.TOO_MANY_REQUESTS:
                time.sleep(_PAUSE_S)
                reply = self._http.request(method, path, headers=bearer, **options)
        except httpx2.TransportError as error:
            raise UnavailableError(f"Cannot reach {server}: {error}.") from None
        kind = reply.headers.get("content-type")
        if reply.is_success and kind == "application/json":
            return reply
        if kind != "application/problem+json":
            raise UnavailableError(f"{server} answered {reply.status_code}, but not as Swaylog.")
        detail = reply.json()["detail"]
        if reply.status_code in (httpx2.codes.UNAUTHORIZED, httpx2.codes.FORBIDDEN):
            raise UnauthenticatedError(detail)
        raise StudyError(detail)
