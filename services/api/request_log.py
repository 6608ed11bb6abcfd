"""Give each request an id and a line in the log, and count it for Prometheus."""

import logging
import os
import time
from http import HTTPMethod
from uuid import uuid4

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from services.study.infra import json_logging

_log = logging.getLogger(__name__)

_PROBES = ("check_health", "check_readiness", "get_metrics")
_REQUESTS = Histogram(
    "swaylog_request_seconds",
    "The time that the API took over a request.",
    ["operation", "status"],
    buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
)


def request_metrics() -> bytes:
    """Return the requests' metrics for Prometheus, summed over the processes that share a port."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest()
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


class RequestLog:
    """Middleware that gives each request an id, logs it and times it.

    It logs the route's name and not the URL, since paths can hold tokens and queries personal data.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request_id, began, status = uuid4().hex, time.monotonic(), 500
        json_logging.begin(request_id=request_id)

        async def with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)["X-Request-ID"] = request_id
            await send(message)

        try:
            return await self._app(scope, receive, with_id)
        finally:
            seconds = time.monotonic() - began
            operation = getattr(scope.get("route"), "name", None) or "other"
            _REQUESTS.labels(operation, status).observe(seconds)
            method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
            fields = {"method": method, "operation": operation, "status": status}
            if operation not in _PROBES:
                _log.info("request", extra={"fields": fields | {"ms": round(1000 * seconds)}})
