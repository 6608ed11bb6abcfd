"""The route that Prometheus scrapes."""

import hmac
from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from services.api.dependencies import Bearer, TheBackend, authenticate
from services.api.request_log import request_metrics
from services.study.upkeep import monitoring

router = APIRouter(tags=["Health"])


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(request: Request, bearer: Bearer, backend: TheBackend) -> Response:
    """Get metrics for Prometheus. Takes `SWAYLOG_METRICS_TOKEN`, or an administrator's token.

    A server with several API processes leaves out Python's `process_` and `python_` metrics.
    """
    own, given = backend.settings.metrics_token, bearer.credentials if bearer else ""
    if not (own and hmac.compare_digest(given.encode(), own.get_secret_value().encode())):
        authenticate(request, bearer).require("administrator")
    with backend.transaction() as work:
        shared = _Gauges(monitoring.worker_stats(work))
    return Response(request_metrics() + generate_latest(shared), media_type=CONTENT_TYPE_LATEST)


class _Gauges:
    """A Prometheus collector of the queue's and the workers' statistics."""

    def __init__(self, stats: monitoring.WorkerStats) -> None:
        self._stats = stats

    def collect(self) -> Iterator[Metric]:
        """Yield each gauge."""
        stats, lately = self._stats, f"the past {monitoring.RECENT.seconds // 60} minutes"
        for name, text, value in (
            ("queued_batches", "Batches that wait to be analysed.", stats.waiting),
            ("queue_age_seconds", "How long the oldest has waited.", stats.oldest_wait_s),
            ("sweep_age_seconds", "Since a worker ran the scheduler's sweep.", stats.since_sweep_s),
        ):
            yield GaugeMetricFamily(f"swaylog_{name}", text, value)
        finished = GaugeMetricFamily(
            "swaylog_recent_batches", f"Batches finished in {lately}.", labels=["status"]
        )
        for status, count in stats.recent.items():
            finished.add_metric([status], count)
        latency = GaugeMetricFamily(
            "swaylog_analysis_latency_seconds",
            f"Queued to finished, in {lately}.",
            labels=["share"],
        )
        for share, seconds in stats.latency_s.items():
            latency.add_metric([str(share)], seconds)
        yield from (finished, latency)
