"""Phones that all open the app at once: `python -m benchmarks.rush`.

Each simulated participant has a fortnight of walks, predictions and reports, and a baseline.
"""

import asyncio
import resource
import time
from collections.abc import Callable, Coroutine
from dataclasses import replace
from itertools import count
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


def _cpu_seconds(running: Cluster) -> dict[str, float]:
    """Return the CPU time so far of the phones, and of each part, with those of `serve` apart."""
    used_s = {"the phones": time.process_time(), **running.cpu_seconds()}
    del used_s["serve"]
    api_numbers = count(1)
    for part in sorted(running.processes_of("serve")[0].children(), key=lambda each: each.pid):
        words = part.cmdline()
        name = words[words.index("services.cli") + 1]
        name += f" {next(api_numbers)}" if name == "api" else ""
        family = [part, *part.children(recursive=True)]
        used_s[name] = sum(sum(each.cpu_times()[:4]) for each in family)
    return used_s


def _rush(running: Cluster, seeded: Seeded, act: Act, what: str) -> float:
    """Show and return the seconds that a rush takes, and show each part's CPU time during it."""
    people = len(seeded.phones)
    running.wait_for(running.is_idle)
    before_s = _cpu_seconds(running)
    seconds = asyncio.run(everyone(running, seeded, act))
    show(f"{people:,} phones {what}", seconds, "s", under=60 * people / 1000)
    for part, total_s in _cpu_seconds(running).items():
        show(f"  CPU of {part} for each", 1000 * (total_s - before_s[part]) / people, "ms")
    return seconds


def _compare_with_in_turn(running: Cluster, seeded: Seeded, phones: int) -> None:
    asyncio.run(mixed(running, seeded, 10, in_turn=False))  # to warm up
    times_s = []
    for in_turn, how in ((True, "in turn"), (False, "in the same second")):
        running.wait_for(running.is_idle)
        times_s.append(asyncio.run(mixed(running, seeded, phones, in_turn=in_turn)))
        show(f"{phones} home screens, uploads and a slow export, {how}", times_s[-1], "s")
    show("  as a multiple of the time in turn", times_s[1] / times_s[0], under=2)


def _forget_answers(running: Cluster) -> None:
    """Delete the answers to the last prompt, since a report that overlaps another is refused."""
    running.wait_for(running.is_idle)
    running.sql("DELETE FROM drink_reports WHERE kind = 'hourly'")


def _compare_api_processes(running: Cluster, seeded: Seeded) -> None:
    """Time a prompt with one API process and two. The order cancels a drift in the CPU's speed."""
    warming_up = replace(seeded, people=seeded.people[:20], tokens=seeded.tokens[:20])
    total_s = {1: 0.0, 2: 0.0}
    for processes in (1, 2) if is_short() else (1, 2, 2, 1):
        with running.serving(processes):
            _forget_answers(running)
            asyncio.run(everyone(running, warming_up, Crowd.answer_prompt))
            _forget_answers(running)
            what = f"answer a prompt, with --api-processes {processes}"
            total_s[processes] += _rush(running, seeded, Crowd.answer_prompt, what)
    show("Two API processes, as a multiple of one's time", total_s[2] / total_s[1], under=0.75)


def main() -> None:
    """Seed a study, and time requests in turn and at once, and with one API process and two."""
    people, at_once = (50, 20) if is_short() else (1000, _AT_ONCE)
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 10_000), hard))
    with cluster() as running:
        seeded = seed_study(running, people, days=14, evening_walks=3, dry_walks=8)
        seed_predictions(running, seeded)
        with running.serving(1):
            _compare_with_in_turn(running, seeded, at_once)
            _rush(running, seeded, Crowd.open_home, "fill a home screen from four routes")
        _compare_api_processes(running, seeded)


if __name__ == "__main__":
    main()
