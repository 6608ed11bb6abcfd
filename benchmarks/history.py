"""Reads with five million predictions stored: `python -m benchmarks.history`.

The 90-day log is also timed with release 0.2.0's code, which runs as an API and a PostgreSQL of its
own with the same content. The two take turns, since a shared machine's speed drifts.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
from sqlalchemy import select

from benchmarks import long_history
from benchmarks.cluster import cluster
from benchmarks.earlier import code_of
from benchmarks.figures import is_short, show
from benchmarks.long_history import DAYS, Cost, LongHistory
from gaitcore.numerics.arrays import Bools
from gaitcore.timeline import ScoredWalks
from services.study.estimates import timeline
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days, Period, in_bounds
from services.study.reporting.drinking_log import drinking_log
from services.study.tables import Participant, Prediction

_RELEASE_0_2_0 = "3dd1fb7"
_REQUESTS = 30 if is_short() else 100
_WORTH_KEEPING = 1.1

_ROWS = select(*timeline._COLUMNS.values()).where(timeline._COUNTS, in_bounds(Prediction.start))


@contextmanager
def released_log() -> Iterator[Callable[[int], Cost]]:
    """Build a long history with release 0.2.0's code, and give its `get_log`."""
    command = [sys.executable, "-P", long_history.__file__, *sys.argv[1:]]
    with (
        code_of(_RELEASE_0_2_0) as code,
        subprocess.Popen(
            command,
            cwd=code,
            env={**os.environ, "PYTHONPATH": str(code)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as release,
    ):

        def get_log(number: int) -> Cost:
            assert release.stdout is not None
            print(number, file=release.stdin, flush=True)
            return Cost(*json.loads(release.stdout.readline()))

        yield get_log


def load_rows(work: UnitOfWork, person: Participant, period: Period) -> tuple[ScoredWalks, Bools]:
    """Return what the timeline's packed read does, by a plain query with a row for each walk."""
    rows = work.session.execute(_ROWS, timeline._counting(person) | period.bounds)
    return timeline._as_walks(np.array([tuple(row) for row in rows], np.float64).T)


def build_log(history: LongHistory, load: object, number: int) -> Cost:
    """Build a participant's log in this process, with `load` as the timeline's read."""
    key = history.people[number % len(history.people)]
    days = Days(history.days[0], history.days[-1])
    with mock.patch.object(timeline, "_load", load), history.running.backend.transaction() as work:
        person = work.session.get_one(Participant, key)
        return history.cost_of(partial(drinking_log, work, person, days))


def in_turns(*requests: Callable[[int], Cost]) -> list[list[Cost]]:
    """Return each kind of request's costs for the same participants, after one to warm up."""
    turns = [[request(number) for request in requests] for number in range(-1, _REQUESTS)]
    return [list(costs) for costs in zip(*turns[1:], strict=True)]


def clock_ms(costs: list[Cost], percentile: int) -> float:
    """Return a percentile of the times by the clock."""
    return float(1000 * np.percentile([each.clock_s for each in costs], percentile))


def cpu_ms(costs: list[Cost]) -> float:
    """Return the mean CPU time. One request's is coarse, since the system counts in ticks."""
    return float(1000 * np.mean([each.cpu_s for each in costs]))


def time_logs(history: LongHistory, get_released_log: Callable[[int], Cost]) -> None:
    """Time the 90-day log beside release 0.2.0's, and with a plain query for its walks."""
    released, own = in_turns(get_released_log, history.get_log)
    print("A 90-day log over 10,800 walks")
    for name, costs in (("Release 0.2.0", released), ("This code", own)):
        show(f"  {name}: median", clock_ms(costs, 50), "ms")
        show(f"  {name}: p95", clock_ms(costs, 95), "ms")
        show(f"  {name}: CPU of all parts", cpu_ms(costs), "ms")
    show("  Median, as a share of 0.2.0's", clock_ms(own, 50) / clock_ms(released, 50), under=0.5)
    show("  CPU, as a share of 0.2.0's", cpu_ms(own) / cpu_ms(released), under=0.5)
    plain, packed = in_turns(
        *(partial(build_log, history, load) for load in (load_rows, timeline._load))
    )
    title = "  CPU with a row for each walk, over that with the packed read"
    show(title, cpu_ms(plain) / cpu_ms(packed), at_least=_WORTH_KEEPING)


def time_pages(history: LongHistory) -> None:
    """Time pages of predictions and of the timeline, each for another participant and day."""

    def predictions(number: int) -> Cost:
        day = history.days[number % (DAYS - 1)]
        return history.get(f"{history.path(number)}/predictions?from={day}", "items", 100)

    def points(number: int) -> Cost:
        day = history.days[number % (DAYS - 1)]
        path = f"{history.path(number)}/timeline?from={day}&to={day}&limit=1000"
        return history.get(path, "items", 150)

    pages, timelines = in_turns(predictions, points)
    show("A page of 100 predictions, p95", clock_ms(pages, 95), "ms", under=50)
    show("A day's timeline, p95", clock_ms(timelines, 95), "ms", under=50)


def main() -> None:
    """Fill the databases, then time pages of predictions, timelines and drinking logs."""
    with released_log() as get_released_log, cluster(with_redis=False) as running:
        history = LongHistory(running)
        get_released_log(0)  # waits until its database is filled too
        show("Predictions stored", running.sql("SELECT count(*) FROM predictions")[0][0])
        time_pages(history)
        time_logs(history, get_released_log)


if __name__ == "__main__":
    main()
