"""The store in an S3 bucket. Its address and credentials come from the usual AWS_ variables."""

import base64
import hashlib
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import boto3
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from services.study.infra.errors import UnavailableError

_log = logging.getLogger(__name__)

_CONFIG = Config(
    connect_timeout=3,
    read_timeout=10,
    max_pool_connections=20,
    retries={"mode": "standard", "total_max_attempts": 2},
    # Older stores refuse boto3's default checksums, or keep their framing as part of the blob.
    request_checksum_calculation="when_required",
    response_checksum_validation="when_required",
)


class S3Store:
    """Named blobs in an S3 bucket, under the folder that its URL names."""

    def __init__(self, url: str) -> None:
        self._bucket, _, folder = url.removeprefix("s3://").rstrip("/").partition("/")
        self._prefix = f"{folder}/" if folder else ""
        self._clients: dict[int, Any] = {}
        self._connecting = threading.Lock()

    def put(self, name: str, content: bytes) -> None:
        """Write a blob, replacing any of that name."""
        with self._client() as client:
            client.put_object(Bucket=self._bucket, Key=self._prefix + name, Body=content)

    def get(self, name: str) -> bytes | None:
        """Return a blob, or None if there is none."""
        with self._client() as client:
            try:
                found = client.get_object(Bucket=self._bucket, Key=self._prefix + name)
            except client.exceptions.NoSuchKey:
                return None
            return bytes(found["Body"].read())

    def remove(self, name: str) -> None:
        """Delete a blob, if it exists."""
        with self._client() as client:
            client.delete_object(Bucket=self._bucket, Key=self._prefix + name)

    def remove_folder(self, name: str) -> None:
        """Delete every blob in a folder."""
        with self._client() as client:
            pages = client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=f"{self._prefix}{name}/"):
                objects = [{"Key": each["Key"]} for each in page.get("Contents", ())]
                if not objects:
                    continue
                reply = client.delete_objects(Bucket=self._bucket, Delete={"Objects": objects})
                if errors := reply.get("Errors"):
                    raise _outage(errors[0]["Code"])

    @contextmanager
    def _client(self) -> Iterator[Any]:
        """Yield this process's client, and turn its errors into an `UnavailableError`.

        Each process has its own, since a forked one must not share connections.
        """
        try:
            with self._connecting:
                if os.getpid() not in self._clients:
                    self._clients[os.getpid()] = self._connect()
            yield self._clients[os.getpid()]
        except ClientError as error:
            raise _outage(error.response["Error"].get("Code", "ClientError")) from error
        except (BotoCoreError, ValueError) as error:
            raise _outage(type(error).__name__) from error

    def _connect(self) -> Any:
        client = boto3.Session().client("s3", config=_CONFIG)
        if not self._bucket.endswith("--x-s3"):  # AWS's directory buckets take no MD5
            for operation in ("PutObject", "DeleteObjects"):
                client.meta.events.register(f"before-sign.s3.{operation}", _use_content_md5)
        return client


def _use_content_md5(request: AWSRequest, **_: Any) -> None:
    """Give a request Content-MD5 in place of any newer checksum, which older stores do not know."""
    for name in list(request.headers):
        if name.lower().startswith(("x-amz-checksum-", "x-amz-sdk-checksum-")):
            del request.headers[name]
    body = request.data if isinstance(request.data, bytes) else request.data.getvalue()
    digest = hashlib.md5(body, usedforsecurity=False).digest()
    request.headers["Content-MD5"] = base64.b64encode(digest).decode()


def _outage(cause: str) -> UnavailableError:
    _log.error("Storage failed: %s", cause)
    return UnavailableError(f"Storage is failing: {cause}.")
