"""Phones that stream with Sensor Logger: `python -m benchmarks.streams`.

Each posts a second of signal every second, at 50 Hz on three sensors. It walks for a minute.
"""

import asyncio
import json
import time

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, show
from benchmarks.phones import Crowd
from benchmarks.seeding import Seeded, hour_of_bursts, seed_study
from gaitcore.numerics.arrays import Floats

_RATE_HZ = 50


def messages(rows: Floats, start_s: float, seconds: int) -> list[bytes]:
    """Return a message for each second of a stream, which repeats the rows as often as need be."""

    def message(second: int) -> bytes:
        first = second * _RATE_HZ % len(rows)
        payload = [
            {
                "name": name,
                "time": round(1e9 * (start_s + second + index / _RATE_HZ)),
                "values": dict(zip("xyz", values, strict=True)),
            }
            for index, row in enumerate(rows[first : first + _RATE_HZ].tolist())
            for name, values in (
                ("totalacceleration", row[1:4]),
                ("accelerometer", [row[1], row[2] - 9.81, row[3]]),
                ("gyroscope", row[4:7]),
            )
        ]
        return json.dumps({"messageId": second, "sessionId": "a", "payload": payload}).encode()

    return [message(second) for second in range(seconds)]


async def stream(running: Cluster, seeded: Seeded, bodies: list[bytes]) -> None:
    """Have each phone post the messages, one a second, with the phones spread over the second."""
    crowd, began = Crowd(running.urls[0]), time.monotonic()

    async def phone(number: int, token: str) -> None:
        for second, body in enumerate(bodies):
            await asyncio.sleep(began + second + number / len(seeded.tokens) - time.monotonic())
            await crowd.request(token, f"/sensor-logger/{token}", body)

    await asyncio.gather(*(phone(*each) for each in enumerate(seeded.tokens)))
    if crowd.statuses.keys() != {200} or time.monotonic() - began > len(bodies) + 5:
        raise RuntimeError(f"The API did not keep up: {crowd.statuses}")


def main() -> None:
    """Measure the CPU that streams take, and how long after a stream's end its result comes."""
    phones, seconds = (10, 15) if is_short() else (20, 90)
    with cluster() as running:
        seeded = seed_study(running, phones, days=14, evening_walks=3, dry_walks=40)
        running.start("api", "worker", "scheduler")
        bodies = messages(hour_of_bursts(0), time.time(), seconds)
        running.wait_for(running.is_idle)
        cpu = running.cpu_seconds()
        asyncio.run(stream(running, seeded, bodies))
        running.wait_for(running.is_idle)
        used_s = {part: total_s - cpu[part] for part, total_s in running.cpu_seconds().items()}
        count, walking_s = running.sql(
            "SELECT count(*), sum(walking_seconds) FROM batches WHERE size_bytes > 0"
        )[0]
        show(f"Batches from each of {phones} phones in {seconds} s", count / phones)
        show("  seconds of walking found for each", walking_s / phones, "s")
        for part, total_s in used_s.items():
            show(f"  CPU of {part} for each message", 1000 * total_s / phones / seconds, "ms")
        show(
            "  phones that would fill both cores",
            round(2 * phones * seconds / sum(used_s.values())),
        )
        alone = Seeded(seeded.study_id, seeded.people[:1], seeded.tokens[:1], 0)
        asyncio.run(stream(running, alone, messages(hour_of_bursts(0), time.time(), 12)))
        show("From a stream's end to its result", running.wait_for(running.is_idle), "s", under=10)


if __name__ == "__main__":
    main()
