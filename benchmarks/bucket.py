"""An S3 bucket on loopback that can be made to fail. It is moto's imitation, held in memory."""

import logging
import threading
from collections.abc import Iterable
from typing import Any, Self

import boto3
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

URL = "s3://benchmark"


class Bucket:
    """The bucket at `URL`, for the length of a `with` block. While `is_full`, writes fail."""

    def __init__(self) -> None:
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.is_full = False
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._server.port}",
            "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{self._server.port}",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "NO_PROXY": "127.0.0.1",
        }
        """The variables that point a process at it, and away from any real account."""

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        session = boto3.Session("test", "test", region_name="us-east-1")
        client = session.client("s3", endpoint_url=self.environment["AWS_ENDPOINT_URL"])
        client.create_bucket(Bucket=URL.removeprefix("s3://"))
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()

    def _answer(self, request: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        if self.is_full and request["REQUEST_METHOD"] == "PUT":
            start_response("507 Insufficient Storage", [("Connection", "close")])
            return []
        reply: Iterable[bytes] = self._moto(request, start_response)
        return reply
