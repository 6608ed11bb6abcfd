"""The service's CPU for an hourly batch, beside the analysis's: `python -m benchmarks.overhead`.

Each simulated participant has a trained model, 45 days of reports, and a full baseline. In each
round they all upload one hour, and then this process analyses the same bytes as many times, so that
a drift in the machine's speed reaches both figures.
"""

import time
from collections import Counter
from collections.abc import Callable

from sqlalchemy import event

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, progress, show
from benchmarks.seeding import Seeded, hour_of_bursts, seed_study, train_quickly
from benchmarks.throughput import send
from gaitcore import analyze, read_recording
from gaitcore.dose.days import day_of
from gaitcore.formats import native_csv
from services.study.access import tokens
from services.study.estimates import stored_baselines
from services.study.ingest import batches
from services.study.pipeline import processing
from services.study.tables import Participant
from tests import signals

_PEOPLE, _ROUNDS = (10, 8) if is_short() else (30, 20)
_WARM_UP_ROUNDS = 2


def _cpu_of(work: Callable[[], object], times: int) -> float:
    began_s = time.process_time()
    for _ in range(times):
        work()
    return time.process_time() - began_s


def _one_round(running: Cluster, seeded: Seeded, content: bytes) -> dict[str, float]:
    """Return the CPU seconds of each part for everyone's upload, and of as many bare analyses."""
    before_s = running.cpu_seconds()
    send(running, ((token, content) for token in seeded.tokens), _PEOPLE)
    running.wait_for(running.is_idle)
    used_s = {part: total_s - before_s[part] for part, total_s in running.cpu_seconds().items()}
    return used_s | {"alone": _cpu_of(lambda: analyze(read_recording(content)), _PEOPLE)}


def compare_with_analysis(running: Cluster, seeded: Seeded, hours: list[bytes]) -> None:
    """Show the CPU of all the service's parts for a batch, and that of its analysis alone."""
    progress(f"sending {len(hours)} hours from each phone")
    used_ms = Counter[str]()
    for number, content in enumerate(hours):
        used_s = _one_round(running, seeded, content)
        if number >= _WARM_UP_ROUNDS:
            used_ms.update({part: 1000 * s / _PEOPLE / _ROUNDS for part, s in used_s.items()})
    alone_ms = used_ms.pop("alone")
    show("CPU of the whole service for an hourly batch", used_ms.total(), "ms")
    for part, part_ms in used_ms.items():
        show(f"  of which {part}", part_ms, "ms")
    show("CPU of analyze(read_recording(...)) on the same bytes", alone_ms, "ms")
    show("The service's, as a multiple of that", used_ms.total() / alone_ms, under=3)


def count_statements(running: Cluster, token: str, content: bytes) -> None:
    """Show how many SQL statements store a batch and analyse it, by doing both in this process."""
    statements: list[object] = []
    event.listen(running.backend.engine, "after_execute", lambda *sent: statements.append(sent))
    with running.backend.transaction() as work:
        batch, _ = batches.receive(
            work, tokens.authenticate(work, token), content, batches.Upload()
        )
        work.tasks.clear()  # or a worker would analyse it
    show("SQL statements that store a batch", len(statements))
    statements.clear()
    with running.backend.transaction() as work:
        processing.process_batch(work, batch.id)
    show("  and that analyse it", len(statements))


def compare_baselines(running: Cluster, seeded: Seeded) -> None:
    """Show what a stored baseline saves each batch, against working it out again."""
    used_s = {True: 0.0, False: 0.0}
    for person in seeded.people:
        with running.backend.transaction() as work:
            participant = work.session.get_one(Participant, person)
            day = day_of(time.time(), participant.zone)
            stored_baselines.forget(work, participant)
            for is_stored in (False, True):
                began_s = time.process_time()
                stored_baselines.baseline_of_day(work, participant, "passive", day)
                used_s[is_stored] += time.process_time() - began_s
    show("A worker's CPU to read a stored baseline", 1000 * used_s[True] / _PEOPLE, "ms")
    show("  and to work it out and store it", 1000 * used_s[False] / _PEOPLE, "ms")


def main() -> None:
    """Seed a study, train its model, and run each measurement."""
    count = _WARM_UP_ROUNDS + _ROUNDS + 1
    *hours, last = (
        native_csv.write(signals.dated(hour_of_bursts(n), time.time() - 3600 * (count - n)))
        for n in range(count)
    )
    with cluster() as running:
        seeded = seed_study(running, _PEOPLE, days=45, evening_walks=4, dry_walks=110)
        running.start("api", "worker", "scheduler")
        train_quickly(running, seeded, days=10)
        compare_with_analysis(running, seeded, hours)
        count_statements(running, seeded.tokens[0], last)
        compare_baselines(running, seeded)


if __name__ == "__main__":
    main()
