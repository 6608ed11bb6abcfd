"""Play a simulated study's phones and participants against the real API."""

import time
from dataclasses import asdict
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from gaitcore.formats.native_csv import write
from gaitcore.simulation.cohort import Day, Outing, simulate_day, simulate_walker
from services.cli.client import Client
from services.study.infra.errors import SetupError
from services.study.infra.times import moment

ZONE = ZoneInfo("UTC")

_BASELINE_S = 60


class SimulatedParticipant:
    """A simulated person and their phone. Creating one enrols them."""

    def __init__(self, admin: Client, study_id: str, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._walker = simulate_walker(self._rng)
        enrolled = admin.post(f"/v1/studies/{study_id}/participants", **asdict(self._walker.person))
        self.id, self.path = enrolled["id"], f"/v1/participants/{enrolled['id']}"
        device = admin.post(f"{self.path}/devices")
        self.link, self._phone = device["urls"]["page"], admin.with_token(device["token"])
        self._pending_batch_ids: list[str] = []
        self.batches_sent = 0

    def send_baseline(self, start_s: float) -> None:
        """Upload a sober minute of walking for each way that they carry their phone."""
        for index, gait in enumerate(self._walker.gaits):
            rows = self._walker.walk(_BASELINE_S, 0, self._rng, gait)
            self._send(Outing(start_s + 600 * index, rows, 0), baseline=True)

    def send_day(self, day: date, *, drinking: bool, evening_walks: int = 1) -> Day:
        """Simulate a day, upload its walks, and return it."""
        simulated = simulate_day(self._walker, day, ZONE, drinking, self._rng, evening_walks)
        for outing in simulated.outings:
            self._send(outing)
        return simulated

    def walk_now(self, bac: float) -> None:
        """Upload a minute's walk at this BAC that began five minutes ago."""
        self._send(Outing(round(time.time()) - 300, self._walker.walk(60, bac, self._rng), bac))

    def send_junk(self) -> None:
        """Upload a recording that will be rejected."""
        self._phone.upload(b"time,ax,ay,az\n0,0,0,9.8\n0.5,0,0,9.8\n1,0,0,9.8\n", wait=10)

    def report(self, simulated: Day) -> None:
        """Send a simulated day's drink report."""
        report = simulated.report
        times = {"started_at": report.start_s, "ended_at": report.end_s}
        given = {name: moment(time_s).isoformat() for name, time_s in times.items() if time_s}
        self._phone.post(
            f"{self.path}/drink-reports", day=report.day.isoformat(), drinks=report.drinks, **given
        )

    def take_breath_tests(self, simulated: Day) -> None:
        """Send a breath reading after the last three outings, without a breathalyser's error."""
        for outing in simulated.outings[-3:]:
            taken_at, bac = moment(outing.start_s + 300).isoformat(), round(outing.bac, 3)
            self._phone.post(f"{self.path}/readings", taken_at=taken_at, bac=bac, source="breath")

    def await_analysis(self) -> None:
        """Wait until their uploads are analysed. Raises if one was rejected."""
        while self._pending_batch_ids:
            batch_id = self._pending_batch_ids.pop()
            if error := self._phone.await_job(f"/v1/batches/{batch_id}")["error"]:
                raise SetupError(f"A simulated batch was rejected. {error}")

    def _send(self, outing: Outing, *, baseline: bool = False) -> None:
        started_at = moment(outing.start_s).isoformat()
        batch, _ = self._phone.upload(write(outing.rows), started_at=started_at, baseline=baseline)
        self._pending_batch_ids.append(batch["id"])
        self.batches_sent += 1
