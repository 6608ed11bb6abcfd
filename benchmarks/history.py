"""Reads with five million predictions stored: `python -m benchmarks.history`.

Each of 463 people has 120 made-up predictions a day for 90 days, stored in the order in which
hourly batches would have brought them.
"""

import time
from datetime import timedelta

import numpy as np

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, progress, show
from benchmarks.seeding import seed_study
from services.study.infra.times import now

_PEOPLE, _DAYS = 15 if is_short() else 463, 90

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
        FROM generate_series(0, 23) hour, participants, generate_series(0, 4) walk ORDER BY hour, id
    ) walks
"""


def p95_ms(running: Cluster, paths: list[str], key: str, at_least: int) -> float:
    """GET each path, and return the 95th percentile of the times.

    Each reply must have `at_least` so many entries under `key`.
    """
    seconds = []
    running.request("GET", paths[-1])  # to warm up
    for path in paths:
        began = time.monotonic()
        reply = running.request("GET", path)
        seconds.append(time.monotonic() - began)
        if len(reply[key]) < at_least:
            raise RuntimeError(f"{path} gave {len(reply[key])} {key}.")
    return float(1000 * np.percentile(seconds, 95))


def main() -> None:
    """Fill the database, then time pages of predictions, timelines and drinking logs."""
    with cluster() as running:
        seeded = seed_study(running, _PEOPLE, _DAYS, evening_walks=1, dry_walks=1)
        first = now().replace(hour=6, minute=0) - timedelta(_DAYS + 3)
        for day in range(_DAYS):
            if day % 10 == 0:
                progress(f"storing day {day + 1} of {_DAYS}")
            running.sql(_FILL, midnight=first + timedelta(day))
        running.sql("ANALYZE")
        running.sql("CHECKPOINT")
        running.start("api")
        show("Predictions stored", running.sql("SELECT count(*) FROM predictions")[0][0])
        people = [f"/v1/participants/{each}" for each in seeded.people[:100]]
        days = [(first + timedelta(n % (_DAYS - 1))).date() for n in range(len(people))]
        pages = [f"{path}/predictions?from={day}" for path, day in zip(people, days, strict=True)]
        show("A page of 100 predictions, p95", p95_ms(running, pages, "items", 100), "ms", under=50)
        timelines = [
            f"{path}/timeline?from={day}&to={day}&limit=1000"
            for path, day in zip(people, days, strict=True)
        ]
        show("A day's timeline, p95", p95_ms(running, timelines, "items", 150), "ms", under=50)
        period = f"from={first.date()}&to={(first + timedelta(_DAYS - 1)).date()}"
        logs = [f"{path}/drinking-log?{period}" for path in people]
        show(
            "A 90-day log over 10,800 walks, p95",
            p95_ms(running, logs, "days", _DAYS),
            "ms",
            under=200,
        )


if __name__ == "__main__":
    main()
