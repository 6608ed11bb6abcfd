"""Hourly batches from upload to stored prediction: `python -m benchmarks.throughput`.

The load's own generator, one API, one worker, PostgreSQL and Redis share the machine. Each
simulated participant has a trained model, 45 days of reports, and a full baseline.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, progress, show
from benchmarks.seeding import hour_of_bursts, seed_study, train_quickly
from gaitcore.formats import native_csv
from gaitcore.numerics.arrays import Floats
from services.study.ingest.batches import raw_name
from services.study.upkeep import hourly
from tests import apps, signals

_PEOPLE, _HOURS, _FUNF_HOURS = (10, 14, 2) if is_short() else (60, 60, 3)

Upload = tuple[str, bytes]


def send(running: Cluster, uploads: Iterator[Upload], count: int, per_s: float = 0) -> Floats:
    """Post `count` uploads, and return the seconds from when each was due until its reply.

    They are due at random times, `per_s` a second on average. Without a rate, six go at a time.
    """
    chosen, began = list(islice(uploads, count)), time.monotonic()
    due_s = np.sort(np.random.default_rng(0).uniform(0, count / per_s, count)) if per_s else None

    def post(number: int) -> float:
        due = time.monotonic() if due_s is None else began + due_s[number]
        time.sleep(max(due - time.monotonic(), 0))
        running.request("POST", "/v1/batches", chosen[number][0], content=chosen[number][1])
        return float(time.monotonic() - due)

    with ThreadPoolExecutor(40 if per_s else 6) as pool:
        return np.array(list(pool.map(post, range(count))))


def at_full_speed(
    running: Cluster, uploads: Iterator[Upload], count: int, name: str, at_least: int = 0
) -> None:
    """Measure the batches analysed per second, and each part's CPU time for a batch."""
    progress(f"sending {count} of these: {name.lower()}")
    began, cpu = time.monotonic(), running.cpu_seconds()
    send(running, uploads, count)
    running.wait_for(lambda: not running.queued())
    show(f"{name}, as fast as they go", count / (time.monotonic() - began), "/s", at_least=at_least)
    for part, seconds in running.cpu_seconds().items():
        show(f"  CPU of {part} for each", 1000 * (seconds - cpu[part]) / count, "ms")


def at_a_rate(running: Cluster, uploads: Iterator[Upload]) -> None:
    """Measure the backlog and the latency while uploads arrive at random times, as phones' do."""
    send(running, uploads, 600, per_s=10)
    show("Waiting after 60 s at 10 a second", running.queued())
    running.wait_for(lambda: not running.queued())
    latest = "SELECT finished_at - queued_at FROM batches ORDER BY queued_at DESC LIMIT 600"
    waits_s = [row[0].total_seconds() for row in running.sql(latest)]
    show("  from stored to analysed, p95", float(np.percentile(waits_s, 95)), "s")
    seconds = send(running, uploads, 500, per_s=5)
    show(
        "Acknowledgement at 5 a second, p99",
        float(1000 * np.percentile(seconds, 99)),
        "ms",
        under=250,
    )


def guided_behind_a_backlog(running: Cluster, uploads: Iterator[Upload], token: str) -> None:
    """Measure how long a guided walk takes while 1,000 other batches are queued."""
    for process in running.processes_of("worker"):
        process.suspend()
    send(running, uploads, 1150)
    for process in running.processes_of("worker"):
        process.resume()
    seconds: list[float] = []
    while running.queued() >= 1000 and len(seconds) < 20:
        walk = signals.dated(signals.heel_to_toe(), time.time() - 60 * len(seconds) - 60)
        content, began = native_csv.write(walk), time.monotonic()
        batch = running.request("POST", "/v1/batches?task=tandem", token, content=content)
        seconds.append(time.monotonic() - began if batch["prediction"] else np.inf)
    show(f"A guided walk behind 1,000 batches, worst of {len(seconds)}", max(seconds), "s", under=3)


def show_sizes(running: Cluster, before: int, count: int) -> None:
    """Print the storage that each batch takes, raw and in the database."""
    grown = running.sql("SELECT pg_database_size(current_database())")[0][0] - before
    latest = "SELECT participant_id, id, size_bytes FROM batches ORDER BY received_at DESC LIMIT 50"
    sizes = [
        (len(running.backend.store.find(raw_name(owner, key)) or b""), sent)
        for owner, key, sent in running.sql(latest)
    ]
    stored, sent = np.mean(sizes, axis=0)
    show("  stored raw for each", stored / 1e3, "kB")
    show("  as a share of what was sent", 100 * stored / sent, "%", under=40)
    show("  stored in the database for each", grown / count / 1e3, "kB")


def time_hourly_checks(running: Cluster) -> None:
    """Measure the hourly checks' time for each participant."""
    running.sql("UPDATE participants SET next_round_at = now()")
    began = time.monotonic()
    with running.backend.transaction() as work:
        hourly.run_hourly_checks(work)
    show(
        "The hourly checks of a participant",
        1000 * (time.monotonic() - began) / hourly.MAX_PARTICIPANTS_AT_ONCE,
        "ms",
    )


def main() -> None:
    """Seed a study, train its model, and run each measurement."""
    first_s = time.time() - 3600 * (_HOURS + _FUNF_HOURS + 1)
    hours = [(hour_of_bursts(n), first_s + 3600 * n) for n in range(_HOURS + _FUNF_HOURS)]
    tables = [native_csv.write(signals.dated(*hour)) for hour in hours[_FUNF_HOURS:]]
    key = apps.funf_key("changeme")
    archives = [
        apps.encrypted(apps.funf_archive(apps.funf_rows(rows, "0.5", start_s), start_s), key)
        for rows, start_s in hours[:_FUNF_HOURS]
    ]
    with cluster() as running:
        seeded = seed_study(running, _PEOPLE, days=45, evening_walks=4, dry_walks=110)
        running.start("api", "worker", "scheduler")
        train_quickly(running, seeded, days=10)
        funf = ((token, content) for content in archives for token in seeded.tokens)
        uploads = ((token, content) for content in tables for token in seeded.tokens)
        at_full_speed(running, funf, _PEOPLE * _FUNF_HOURS, "Funf archives")
        before = running.sql("SELECT pg_database_size(current_database())")[0][0]
        count = 14 * _PEOPLE
        at_full_speed(running, uploads, count, "Hourly batches", 20)
        show_sizes(running, before, count)
        _check(running)
        if not is_short():
            at_a_rate(running, uploads)
            running.wait_for(lambda: not running.queued())
            time_hourly_checks(running)
            guided_behind_a_backlog(running, uploads, seeded.tokens[0])


def _check(running: Cluster) -> None:
    unscored = """SELECT count(*) FROM batches b WHERE size_bytes > 0 AND NOT EXISTS (
        SELECT FROM walks w JOIN predictions p ON p.walk_id = w.id
        WHERE batch_id = b.id AND calibrated)"""
    if count := running.sql(unscored)[0][0]:
        raise RuntimeError(f"{count} batches got no prediction from the trained model.")


if __name__ == "__main__":
    main()
