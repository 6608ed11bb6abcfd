"""Play a simulated study's phones and participants against the real API."""

from dataclasses import asdict
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from gaitcore.formats.native_csv import write
from gaitcore.simulation.cohort import Day, Outing, simulate_day, simulate_walker
from services.cli.client import Client
from services.study.errors import SetupError
from services.study.times import moment

ZONE = ZoneInfo("UTC")

_BASELINE_S = 60


class SimulatedParticipant:
    def __init__(self, admin: Client, study_id: str, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._walker = simulate_walker(self._rng)
        enrolled = admin.post(f"/v1/studies/{study_id}/participants", **asdict(self._walker.person))
        self.path = f"/v1/participants/{enrolled['id']}"
        self._phone = admin.with_token(admin.post(f"{self.path}/devices")["token"])
        self._unconfirmed: list[str] = []
        self.batches_sent = 0

    def send_baseline(self, start_s: float) -> None:
        """A sober minute for each way that they carry their phone."""
        for index, gait in enumerate(self._walker.gaits):
            rows = self._walker.walk(_BASELINE_S, 0, self._rng, gait)
            self._send(Outing(start_s + 600 * index, rows, 0), baseline=True)

    def live(self, day: date, *, drinking: bool) -> Day:
        lived = simulate_day(self._walker, day, ZONE, drinking, self._rng)
        for outing in lived.outings:
            self._send(outing)
        return lived

    def report(self, lived: Day) -> None:
        report = lived.report
        times = {"started_at": report.start_s, "ended_at": report.end_s}
        given = {name: moment(time_s).isoformat() for name, time_s in times.items() if time_s}
        self._phone.post(
            f"{self.path}/drink-reports", day=report.day.isoformat(), drinks=report.drinks, **given
        )

    def await_analysis(self) -> None:
        while self._unconfirmed:
            if error := self._phone.await_job(f"/v1/batches/{self._unconfirmed.pop()}")["error"]:
                raise SetupError(f"A simulated batch was rejected. {error}")

    def _send(self, outing: Outing, *, baseline: bool = False) -> None:
        started_at = moment(outing.start_s).isoformat()
        batch, _ = self._phone.upload(write(outing.rows), started_at=started_at, baseline=baseline)
        self._unconfirmed.append(batch["id"])
        self.batches_sent += 1
