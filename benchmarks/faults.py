"""Break each part while uploads flow, and account for every batch: `python -m benchmarks.faults`.

A `serve` runs beside a separate API, worker and scheduler on one PostgreSQL and Redis, so there
are two of each throughout. The store is S3, or in the short form a folder. It needs Linux.
"""

import asyncio
import os
import random
import resource
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, cycle, islice
from pathlib import Path

import httpx2
import psutil
import redis
from sqlalchemy.exc import OperationalError

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, progress, show
from benchmarks.phones import Crowd
from gaitcore.formats import native_csv
from gaitcore.simulation import simulate_walk
from services.study.infra.times import moment

_WALK = native_csv.write(simulate_walk(20))
_PHONES = 4


class Phones:
    """Simulated phones that upload at a steady rate, each batch to either API."""

    def __init__(self, running: Cluster, per_s: float) -> None:
        self._running, self._pause_s = running, _PHONES / per_s
        self._numbers, self._first_s = count(), round(time.time()) - 60 * 86_400
        self.acknowledged: dict[str, bytes] = {}
        self.replies: Counter[str] = Counter()
        self.over = threading.Event()
        study = running.request("POST", "/v1/studies", json={"name": "Faults", "simulated": True})
        self.people = [
            running.request("POST", f"/v1/studies/{study['id']}/participants")["id"]
            for _ in range(_PHONES)
        ]
        self.tokens = [
            running.request("POST", f"/v1/participants/{p}/devices")["token"] for p in self.people
        ]
        self.threads = [
            threading.Thread(target=self._keep_sending, args=[t], daemon=True) for t in self.tokens
        ]

    def send(self, token: str, content: bytes) -> None:
        """Upload a batch again and again until it is acknowledged."""
        query = {"started_at": moment(self._first_s + 300 * next(self._numbers)).isoformat()}
        while True:
            url, bearer = random.choice(self._running.urls), {"Authorization": f"Bearer {token}"}
            with suppress(httpx2.TransportError):
                reply = self._running.http.post(
                    f"{url}/v1/batches", content=content, params=query, headers=bearer
                )
                advice = " with Retry-After" if "retry-after" in reply.headers else ""
                self.replies[f"{reply.status_code}{advice}"] += 1
                if reply.is_success:
                    self.acknowledged[reply.json()["id"]] = content
                    return
            time.sleep(0.2)

    def _keep_sending(self, token: str) -> None:
        while not self.over.wait(self._pause_s):
            self.send(token, _WALK)


class Faults:
    """The ways to break a running cluster."""

    def __init__(self, running: Cluster, phones: Phones, rush_size: int) -> None:
        self._running, self._phones, self._rush_size = running, phones, rush_size
        self.rush_statuses: Counter[int] = Counter()

    def each(self) -> list[Callable[[], None]]:
        """Return a function for each fault."""
        return [
            self.send_poison,
            self.fill_the_disk,
            lambda: self._kill("worker"),
            lambda: self._kill("api"),
            self.flush_redis,
            self.rush,
            lambda: self._kill("serve"),
            lambda: self._kill("redis"),
            lambda: self._signal("postgres", signal.SIGINT),
            lambda: self._signal("postgres", signal.SIGQUIT),  # with recovery, as after a crash
        ]

    def send_poison(self) -> None:
        """Upload a batch that kills any worker that reads it."""
        self._phones.send(self._phones.tokens[0], b"poison")

    def rush(self) -> None:
        """Open many home screens in the same second."""
        crowd, phones = Crowd(self._running.urls[0], statuses=self.rush_statuses), self._phones
        each = islice(cycle(zip(phones.tokens, phones.people, strict=True)), self._rush_size)

        async def open_all() -> None:
            await asyncio.gather(*(crowd.open_home(*phone) for phone in each))

        asyncio.run(open_all())

    def flush_redis(self) -> None:
        """Empty Redis while the workers are suspended, so that there are messages to lose."""
        workers = self._processes_running("worker")
        _to_each(workers, psutil.Process.suspend)
        time.sleep(1)
        with redis.Redis("127.0.0.1", self._running.redis_port) as broker:
            broker.flushall()
        _to_each(workers, psutil.Process.resume)

    def fill_the_disk(self) -> None:
        """Imitate a full disk until several uploads have been refused.

        A bucket fails its writes. For a folder, a limit on the APIs makes the kernel fail each
        write past a file's first kilobyte.
        """
        apis, replies = self._processes_running("api"), self._phones.replies
        refused = replies["503 with Retry-After"]

        def limit(size: int) -> None:
            if self._running.bucket:
                self._running.bucket.is_full = size > 0
            else:
                _to_each(apis, lambda api: api.rlimit(resource.RLIMIT_FSIZE, (size, -1)))

        limit(1024)
        self._running.wait_for(lambda: replies["503 with Retry-After"] > refused + 2 * _PHONES, 60)
        limit(-1)

    def _kill(self, name: str) -> None:
        os.killpg(self._running.parts[name].pid, signal.SIGKILL)
        self._await_end(name)

    def _signal(self, name: str, number: int) -> None:
        os.kill(self._running.parts[name].pid, number)
        self._await_end(name)

    def _await_end(self, name: str) -> None:
        while self._running.parts[name].running:
            time.sleep(0.05)

    def _processes_running(self, command: str) -> list[psutil.Process]:
        found: list[psutil.Process] = []
        for process in self._running.processes_of(command) + self._running.processes_of("serve"):
            with suppress(psutil.NoSuchProcess):
                if command in process.cmdline():
                    found.append(process)
        return found


@dataclass(frozen=True)
class Outcome:
    """What became of the uploads in one run."""

    faults: int
    acknowledged: int
    replies: Counter[str]
    rush_statuses: Counter[int]
    endings: Counter[str]
    """`analysed once`, `rejected for crashing`, or whatever else became of a batch."""
    longest_wait_s: float
    """From a batch's arrival to its end, whatever faults lay between."""
    last_done_s: float
    """After the last recovery."""


def run(
    rounds: int, batches: int, per_s: float, rush_size: int, *, with_s3: bool = False
) -> Outcome:
    """Cause every fault in each round, while phones upload. Rounds after the first are shuffled."""
    with cluster(with_s3=with_s3) as running:
        running.environment |= {
            "PYTHONPATH": str(Path(__file__).with_name("poison")),
            "OPENBLAS_NUM_THREADS": "1",
            "SWAYLOG_WORKERS": "1",
        }
        running.start("serve", "api", "worker", "scheduler")
        phones, shuffler = Phones(running, per_s), random.Random(0)
        causes = Faults(running, phones, rush_size)
        faults = causes.each()
        plan = faults + [f for _ in range(rounds - 1) for f in shuffler.sample(faults, len(faults))]
        for thread in phones.threads:
            thread.start()
        try:
            for number, fault in enumerate(plan, 1):
                due = batches * number // len(plan)
                running.wait_for(lambda due=due: len(phones.acknowledged) >= due)  # type: ignore[misc]
                progress(f"fault {number} of {len(plan)}, at {len(phones.acknowledged):,} batches")
                fault()
                running.wait_for(lambda: all(map(running.is_ready, running.urls)), 120)
        finally:
            phones.over.set()
        last_done_s = running.wait_for(lambda: _is_settled(running, phones), 300)
        longest = running.sql("SELECT max(finished_at - received_at) FROM batches")[0][0]
        endings = _count_endings(running, phones.acknowledged)
    return Outcome(
        len(plan),
        len(phones.acknowledged),
        phones.replies,
        causes.rush_statuses,
        endings,
        longest.total_seconds(),
        last_done_s,
    )


def _is_settled(running: Cluster, phones: Phones) -> bool:
    with suppress(OperationalError):
        return not any(thread.is_alive() for thread in phones.threads) and not running.queued()
    return False


def _count_endings(running: Cluster, acknowledged: dict[str, bytes]) -> Counter[str]:
    rows = running.sql("""
        SELECT b.id::text, status, error, count(DISTINCT w.id), count(p.id) FROM batches b
        LEFT JOIN walks w ON batch_id = b.id LEFT JOIN predictions p ON walk_id = w.id
        GROUP BY b.id""")
    endings = Counter({"lost": len(acknowledged.keys() - {row[0] for row in rows})})
    for key, status, error, walks, predictions in rows:
        content = acknowledged.get(key)
        if content == _WALK and (status, walks, predictions) == ("processed", 1, 1):
            endings["analysed once"] += 1
        elif content == b"poison" and status == "rejected" and "worker died" in error:
            endings["rejected for crashing"] += 1
        else:
            endings[f"{status} with {walks} walks and {predictions} predictions: {error}"] += 1
    strays = running.sql("SELECT count(*) FROM predictions WHERE walk_id IS NULL")[0][0]
    endings["predictions without a walk"] = strays
    return Counter({name: number for name, number in endings.items() if number})


def _to_each(processes: list[psutil.Process], act: Callable[[psutil.Process], object]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            act(process)


def main() -> None:
    """Run six rounds, or in the short form one, and fail unless every batch is accounted for."""
    if is_short():
        outcome = run(rounds=1, batches=30, per_s=5, rush_size=20)
    else:
        outcome = run(rounds=6, batches=5000, per_s=20, rush_size=100, with_s3=True)
    show("Faults", outcome.faults, at_least=0 if is_short() else 50)
    show("Acknowledged batches", outcome.acknowledged, at_least=0 if is_short() else 5000)
    for status, number in outcome.rush_statuses.items():
        show(f"  replies of {status} to the rushes", number)
    for name, number in outcome.endings.items():
        show(f"  {name}", number)
    for name, number in outcome.replies.items():
        show(f"  replies of {name}", number)
    show(
        "The longest from arrival to end, through any faults",
        outcome.longest_wait_s,
        "s",
        under=120,
    )
    show("The last was done after the last recovery by", outcome.last_done_s, "s", under=120)
    if outcome.endings.keys() - {"analysed once", "rejected for crashing"}:
        raise SystemExit("Not every batch was accounted for.")


if __name__ == "__main__":
    main()
