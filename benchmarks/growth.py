"""Measure how the worker's time and memory grow with its input: `python -m benchmarks.growth`.

It runs a day's recording and a large training, and a tenth of each. It reads memory from /proc, so
it needs Linux.
"""

import gzip
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, show
from benchmarks.seeding import seed_study, train
from gaitcore.formats import native_csv
from gaitcore.simulation import simulate_walk
from tests.signals import dated

_PIECE_S = 720


def unbroken_walking(hours: float) -> bytes:
    """Return the CSV of so many hours of continuous simulated walking."""
    rows, first_s = simulate_walk(_PIECE_S), round(time.time() - 3600 * (hours + 1))
    starts_s = range(first_s, first_s + round(3600 * hours), _PIECE_S)
    pieces = [native_csv.write(dated(rows, start_s)) for start_s in starts_s]
    return b"".join([pieces[0], *(piece.partition(b"\n")[2] for piece in pieces[1:])])


@contextmanager
def measured(running: Cluster, what: str, max_gb: float, max_s: float) -> Iterator[None]:
    """Print the time that a block takes, and the peak memory of each part's largest process."""
    peaks, over = {"worker": 0, "api": 0}, threading.Event()

    def watch() -> None:
        while not over.wait(0.2):
            for part, process in [(p, each) for p in peaks for each in running.processes_of(p)]:
                with suppress(OSError, psutil.Error):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[part] = max(
                        peaks[part], *map(int, re.findall(r"VmHWM:\s*(\d+)", status)), 0
                    )

    began, watcher = time.monotonic(), threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
    show(what, time.monotonic() - began, "s", under=max_s)
    show("  the worker's peak memory", peaks["worker"] * 1024 / 1e9, "GB", under=max_gb)
    show("  the API's", peaks["api"] * 1024 / 1e9, "GB")


def trainings() -> None:
    """Measure a training on 20 people, and one on 200."""
    with cluster() as running:
        running.start("api", "worker")
        for people in (10,) if is_short() else (20, 200):
            seeded = seed_study(running, people, days=25, evening_walks=4, dry_walks=4)
            what = f"Training on {people} people with {seeded.windows:,} labelled windows"
            with measured(running, what, max_gb=4, max_s=600):
                train(running, seeded)


def recordings() -> None:
    """Measure the analysis of 2.4 and of 24 hours of walking."""
    with cluster() as running:
        running.start("api", "worker")
        seeded = seed_study(running, 8, days=9, evening_walks=4, dry_walks=4)
        train(running, seeded)
        cases = [(2.4, "", unbroken_walking(2.4))]
        if not is_short():
            day = unbroken_walking(24)
            cases += [(24, "", day), (24, ", gzipped", gzip.compress(day, 1))]
        for (hours, form, content), token in zip(cases, seeded.tokens, strict=False):
            what = f"{hours} hours of unbroken walking at 50 Hz, {len(content) / 1e6:.0f} MB{form}"
            with measured(running, what, max_gb=1, max_s=0):
                batch = running.request("POST", "/v1/batches?wait=110", token, content=content)
            if (batch["walking_seconds"] or 0) < 0.95 * 3600 * hours:
                raise RuntimeError(f"It was not analysed whole: {batch}")


def main() -> None:
    """Run both measurements."""
    recordings()
    trainings()


if __name__ == "__main__":
    main()
