"""An hour from the Beiwe app, beside the same hour as plain CSV: `python -m benchmarks.beiwe`.

The files are cut and sent as the served settings make an Android phone do, with both sensors. The
CPU is that of the API, the worker, the scheduler, PostgreSQL and Redis together.
"""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, progress, show
from benchmarks.seeding import hour_of_bursts, seed_study
from gaitcore.formats import native_csv
from gaitcore.numerics.arrays import Floats
from services.study.collectors.beiwe.settings import CLOSE_FILES_EVERY_S, UPLOAD_EVERY_S
from services.study.ingest.batches import raw_name
from tests import beiwe, signals

_PEOPLE, _HOURS = (10, 1) if is_short() else (30, 3)
_AES_KEY = os.urandom(16)
_OTHER_REQUESTS = {
    "mobile-heartbeat": 12,
    "get_latest_device_settings": 2,
    "download_surveys": 2,
    "set_fcm_token": 2,
}
"""How often an app makes each in an hour. It also uploads its log whenever it closes its files."""

File = tuple[str, float, bytes]
"""A stream, when the file was made, and its encrypted lines without the key line."""


def rounds_of(rows: Floats, public_key: str) -> list[list[File]]:
    """Return an hour's files, grouped by the round of uploads that sends them."""
    rounds: list[list[File]] = [[] for _ in range(3600 // UPLOAD_EVERY_S)]
    for first_s in range(0, 3600, CLOSE_FILES_EVERY_S):
        part = rows[
            (rows[:, 0] - rows[0, 0]) // CLOSE_FILES_EVERY_S == first_s // CLOSE_FILES_EVERY_S
        ]
        for sensor in ("accel", "gyro"):
            content = beiwe.encrypted(beiwe.table(part, sensor, "android"), public_key, _AES_KEY)
            rounds[first_s // UPLOAD_EVERY_S].append(
                (sensor, part[0, 0], content.partition(b"\n")[2])
            )
    return rounds


def cpu_of(running: Cluster, senders: Sequence[Callable[[], object]]) -> float:
    """Run some senders, wait until all that they sent is analysed, and return the CPU seconds."""
    before = sum(running.cpu_seconds().values())
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda send: send(), senders))
    running.wait_for(running.is_idle)
    return sum(running.cpu_seconds().values()) - before


def upload(app: beiwe.App, files: Sequence[File]) -> None:
    """Send one round of files, under the app's own key."""
    key_line = beiwe.key_line(_AES_KEY, app.public_key)
    for stream, created_s, lines in files:
        if (status := app.upload(stream, key_line + b"\n" + lines, created_s)) != 200:
            raise RuntimeError(f"An upload got the status {status}.")


def make_other_requests(app: beiwe.App) -> None:
    """Make an hour's requests that carry no motion."""
    for name, count in _OTHER_REQUESTS.items():
        for _ in range(count):
            app.post(name).raise_for_status()
    upload(app, [("logFile", 0, bytes(5000))] * (3600 // CLOSE_FILES_EVERY_S))


def main() -> None:
    """Send the same hours in both ways, from different participants, and compare."""
    first_s = round(time.time()) - 3600 * (_HOURS + 2)
    hours = [signals.dated(hour_of_bursts(n), first_s + 3600 * n) for n in range(_HOURS + 1)]
    with cluster() as running:
        seeded = seed_study(running, 2 * _PEOPLE, days=10, evening_walks=4, dry_walks=110)
        running.start("api", "worker", "scheduler")
        apps = []
        for person in seeded.people[_PEOPLE:]:
            device = running.request("POST", f"/v1/participants/{person}/devices")
            apps.append(app := beiwe.App(running.http, device["beiwe"]))
            app.register().raise_for_status()
        plain_s, beiwe_s, sent_bytes = [], [], 0
        for rows in hours:
            progress("sending an hour from each phone")
            post = partial(running.request, "POST", "/v1/batches", content=native_csv.write(rows))
            plain_s.append(cpu_of(running, [partial(post, x) for x in seeded.tokens[:_PEOPLE]]))
            rounds = rounds_of(rows, apps[0].public_key)
            beiwe_s.append(
                sum(cpu_of(running, [partial(upload, x, files) for x in apps]) for files in rounds)
            )
            sent_bytes += _PEOPLE * sum(len(file[2]) for files in rounds for file in files)
        other_s = cpu_of(running, [partial(make_other_requests, app) for app in apps]) / _PEOPLE
        _check_same_steps(running)
        from_apps = """SELECT participant_id, id FROM batches
            WHERE device_id IN (SELECT device_id FROM beiwe_phones)"""
        stored = (running.backend.store.find(raw_name(*row)) for row in running.sql(from_apps))
        stored_bytes = sum(len(each or b"") for each in stored)
    # The first hour warms every process up.
    plain, files = (sum(each[1:]) / _HOURS / _PEOPLE for each in (plain_s, beiwe_s))
    show("CPU for an hour as plain CSV", 1000 * plain, "ms")
    show("CPU for the same hour as Beiwe's files", 1000 * files, "ms")
    show("  over that of plain CSV", files / plain, "x", under=4)
    show("CPU for its heartbeats, settings and logs", 1000 * other_s, "ms")
    show("Stored, as a share of what was sent", 100 * stored_bytes / sent_bytes, "%", under=25)
    show("Phones that would keep two cores busy", round(2 * 3600 / (files + other_s)))


def _check_same_steps(running: Cluster) -> None:
    totals = running.sql("""SELECT DISTINCT sum(steps) FROM walks
        WHERE start > now() - interval '1 day' GROUP BY participant_id""")
    if len(totals) != 1:
        raise RuntimeError(f"The participants' steps differ: {totals}")


if __name__ == "__main__":
    main()
