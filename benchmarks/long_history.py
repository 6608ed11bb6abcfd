"""An installation with 90 days of predictions, for `benchmarks.history`.

Each of 463 people has 120 made-up predictions a day, stored in the order in which hourly batches
would have brought them. The values are seeded, so every installation has the same content.

Run as a script, it builds one with the code that Python finds first, and times the log of each
participant whose number it reads. So it imports only what release 0.2.0 has too.
"""

import json
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, progress
from benchmarks.seeding import seed_study
from services.study.infra.times import now

DAYS = 90
_PEOPLE = 10 if is_short() else 463

_FILL = """
    INSERT INTO predictions (
        id, participant_id, start, "end", task, clock_assumed, steps, cadence_per_min, impairment,
        level, calibrated, bac, bac_low, bac_high, implied_bac, implied_sd, band, basis, model,
        compared_with, reasons)
    SELECT gen_random_uuid(), id, start, start + interval '29 s', 'passive', false, 52, 104,
        random() ^ 8, 'sober', true, 0.01, 0, 0.03, 0.1 * random() ^ 4 - 0.01, 0.03, '0-0.08',
        'global', 'v1', 'personal',
        ARRAY['Strides differed more from one to the next', 'Steps were softer than usual']
    FROM (
        SELECT id, :midnight + hour * interval '1 h' + walk * interval '5 min' AS start
        FROM setseed(:seed), generate_series(0, 23) hour, generate_series(0, 4) walk,
            unnest(:people) WITH ORDINALITY AS people (id, number)
        ORDER BY hour, number, walk
    ) walks
"""


class Cost(NamedTuple):
    """What some work took."""

    clock_s: float
    cpu_s: float
    """Of all parts and of this process together."""


class LongHistory:
    """Fills a cluster's database, and starts its API."""

    def __init__(self, running: Cluster) -> None:
        self.running = running
        self.people = seed_study(running, _PEOPLE, DAYS, evening_walks=1, dry_walks=1).people
        first = now().replace(hour=6, minute=0, second=0, microsecond=0) - timedelta(DAYS + 3)
        self.days = [first.date() + timedelta(day) for day in range(DAYS)]
        for day in range(DAYS):
            if day % 10 == 0:
                progress(f"storing day {day + 1} of {DAYS}")
            running.sql(_FILL, midnight=first + timedelta(day), seed=day / DAYS, people=self.people)
        with running.backend.engine.connect() as connection:  # or autovacuum would, mid-request
            connection.execution_options(isolation_level="AUTOCOMMIT")
            connection.exec_driver_sql("VACUUM ANALYZE")
        running.sql("CHECKPOINT")
        running.start("api")

    def path(self, number: int) -> str:
        """Return a participant's path in the API. The numbers wrap around."""
        return f"/v1/participants/{self.people[number % len(self.people)]}"

    def get(self, path: str, key: str, at_least: int) -> Cost:
        """GET a path, whose reply must have `at_least` so many entries under `key`."""

        def request() -> None:
            if (count := len(self.running.request("GET", path)[key])) < at_least:
                raise RuntimeError(f"{path} gave {count} {key}.")

        return self.cost_of(request)

    def get_log(self, number: int) -> Cost:
        """GET a participant's drinking log for all the days."""
        period = f"from={self.days[0]}&to={self.days[-1]}"
        return self.get(f"{self.path(number)}/drinking-log?{period}", "days", DAYS)

    def cost_of(self, work: Callable[[], object]) -> Cost:
        """Do some work, and return what it took."""
        parts_s = sum(self.running.cpu_seconds().values())
        clock_s, own_s = time.monotonic(), time.process_time()
        work()
        clock_s, own_s = time.monotonic() - clock_s, time.process_time() - own_s
        return Cost(clock_s, own_s + sum(self.running.cpu_seconds().values()) - parts_s)


if __name__ == "__main__":
    with cluster(with_redis=False) as installation:
        history = LongHistory(installation)
        for line in sys.stdin:
            print(json.dumps(history.get_log(int(line))), flush=True)
