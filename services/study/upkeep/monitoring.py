"""How the workers are doing, read from the database, so that it holds for any number of them."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import func, select

from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.tables import Batch, Installation

RECENT = timedelta(minutes=5)
QUANTILES = (0.5, 0.95, 0.99)


@dataclass(frozen=True)
class WorkerStats:
    """How many batches are waiting, and how quickly recent ones were analysed."""

    waiting: int
    oldest_wait_s: float
    recent: dict[str, int]
    """Batches that were finished lately, by status."""
    latency_s: dict[float, float]
    """Quantiles of their time from being queued to being finished."""
    since_sweep_s: float | None


def worker_stats(work: UnitOfWork) -> WorkerStats:
    """Return the current backlog, recent throughput and latency, and the time since a sweep."""
    queued = select(func.count(), func.min(Batch.queued_at)).where(Batch.status == "queued")
    waiting, oldest = work.session.execute(queued).one()
    is_recent = (Batch.finished_at > now() - RECENT) & (Batch.status != "queued")
    counts = select(Batch.status, func.count()).where(is_recent).group_by(Batch.status)
    took = Batch.finished_at - Batch.queued_at
    quantiles = select(*(func.percentile_cont(q).within_group(took) for q in QUANTILES))
    latencies = zip(QUANTILES, work.session.execute(quantiles.where(is_recent)).one(), strict=True)
    swept_at = work.session.scalar(select(Installation.swept_at))
    return WorkerStats(
        waiting=waiting,
        oldest_wait_s=(now() - oldest).total_seconds() if oldest else 0,
        recent={"processed": 0, "rejected": 0, **dict(work.session.execute(counts).all())},
        latency_s={q: time.total_seconds() for q, time in latencies if time is not None},
        since_sweep_s=(now() - swept_at).total_seconds() if swept_at else None,
    )
