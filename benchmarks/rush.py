"""Phones that all open the app at once: `python -m benchmarks.rush`.

Each simulated participant has a fortnight of walks, predictions and reports, and a baseline.
"""

import asyncio
import resource
import time
from collections.abc import Callable, Coroutine
from typing import Any
from uuid import UUID

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, show
from benchmarks.phones import Crowd
from benchmarks.seeding import Seeded, hour_of_bursts, seed_predictions, seed_study
from gaitcore.formats import native_csv
from tests import signals

_AT_ONCE, _UPLOADS = 200, 20

Act = Callable[[Crowd, str, UUID], Coroutine[Any, Any, None]]


async def _timed(crowd: Crowd, work: list[Coroutine[Any, Any, Any]]) -> float:
    began = time.monotonic()
    await asyncio.gather(*work)
    seconds = time.monotonic() - began
    if crowd.statuses.keys() - {200, 201, 202, 503}:
        raise RuntimeError(f"Not every request was answered: {crowd.statuses}")
    if crowd.statuses[503]:
        show("Requests that had to be sent again after a 503", crowd.statuses[503])
    return seconds


async def mixed(running: Cluster, seeded: Seeded, phones: int, *, in_turn: bool) -> float:
    """Return the seconds that home screens and uploads take, while an export is read slowly."""
    crowd = Crowd(running.urls[0], in_turn)
    hour = native_csv.write(signals.dated(hour_of_bursts(0), time.time() - 3600 * (1 + in_turn)))
    exporting = asyncio.create_task(
        crowd.download_slowly(running.admin, f"/v1/studies/{seeded.study_id}/exports/features")
    )
    work: list[Coroutine[Any, Any, Any]] = []
    for number, (token, person) in enumerate(seeded.phones[:phones]):
        work.append(crowd.open_home(token, person))
        if number % (_AT_ONCE // _UPLOADS) == 0:
            work.append(crowd.request(token, "/v1/batches", hour))
    try:
        return await _timed(crowd, work)
    finally:
        exporting.cancel()


async def everyone(running: Cluster, seeded: Seeded, act: Act) -> float:
    """Return the seconds until every phone has been served, when all begin at once."""
    crowd = Crowd(running.urls[0])
    return await _timed(crowd, [act(crowd, *phone) for phone in seeded.phones])


def main() -> None:
    """Seed a study, and time the same requests in turn and at once."""
    people, at_once = (50, 50) if is_short() else (1000, _AT_ONCE)
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 10_000), hard))
    with cluster() as running:
        seeded = seed_study(running, people, days=14, evening_walks=3, dry_walks=8)
        seed_predictions(running, seeded)
        running.start("api", "worker", "scheduler")
        asyncio.run(mixed(running, seeded, 10, in_turn=False))  # to warm up
        times_s = []
        for in_turn, how in ((True, "in turn"), (False, "in the same second")):
            running.wait_for(running.is_idle)
            times_s.append(asyncio.run(mixed(running, seeded, at_once, in_turn=in_turn)))
            show(f"{at_once} home screens, uploads and a slow export, {how}", times_s[-1], "s")
        show("  as a multiple of the time in turn", times_s[1] / times_s[0], under=2)
        acts: dict[str, Act] = {
            "fill a home screen from four routes": Crowd.open_home,
            "open the phone page and answer a prompt": Crowd.answer_prompt,
        }
        for what, act in acts.items():
            running.wait_for(running.is_idle)
            cpu = running.cpu_seconds()
            seconds = asyncio.run(everyone(running, seeded, act))
            show(f"{people:,} phones {what}", seconds, "s", under=60 * people / 1000)
            for part, total_s in running.cpu_seconds().items():
                show(f"  CPU of {part} for each", 1000 * (total_s - cpu[part]) / people, "ms")


if __name__ == "__main__":
    main()
