"""Play a simulated study's phones and participants against the real API."""

import time
from dataclasses import asdict
from datetime import date, timedelta
from functools import partial
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
from pydantic_core import to_jsonable_python

from gaitcore.dose import Report
from gaitcore.dose.clearance import HOUR_S, bac_per_drink
from gaitcore.dose.days import local_s
from gaitcore.formats.native_csv import write
from gaitcore.simulation.cohort import Day, Outing, simulate_day, simulate_walker
from services.cli.client import POLL_S, Client
from services.cli.demo.habits import Evening, Habits
from services.study.access.permissions import Caller
from services.study.drinking.reports import ReportInput, add_report
from services.study.infra.backend import Backend
from services.study.infra.errors import SetupError
from services.study.infra.times import moment
from services.study.tables import Participant

ZONE = ZoneInfo("UTC")

_BASELINE_S = 60
_PERIOD_DAYS = 84
_RECORDED: dict[Evening, int] = {"out": 5, "dry": 3}
"""How many of their latest days of each kind have recordings. Analysing all would take minutes."""
_FRIDAY, _SATURDAY = 4, 5


class SimulatedParticipant:
    """A simulated person and their phone. Creating one enrols them."""

    def __init__(
        self, admin: Client, study_id: str, seed: int, habits: Habits, last_day: date
    ) -> None:
        self._rng, self._habits = np.random.default_rng(seed), habits
        self._walker = simulate_walker(self._rng)
        # The diary's draws depend on today's weekday. Kept apart, they leave the walks the same.
        self._diary_rng = np.random.default_rng([seed, 1])
        self._evenings = habits.evenings(last_day, self._diary_rng)
        self.last_night_out = max(day for day, it in self._evenings.items() if it == "out")
        first = min(self._evenings)
        enrolled = admin.post(
            f"/v1/studies/{study_id}/participants",
            external_id=f"S-{seed + 1:03}",
            arm=habits.arm,
            starts_on=first.isoformat(),
            ends_on=(first + timedelta(_PERIOD_DAYS - 1)).isoformat(),
            **asdict(self._walker.person),
        )
        self.id, self.path = enrolled["id"], f"/v1/participants/{enrolled['id']}"
        device = admin.post(f"{self.path}/devices")
        self.link, self._phone = device["urls"]["page"], admin.with_token(device["token"])
        self.batches_sent = self.reports_sent = 0
        taken_at = moment(local_s(first, 10, ZONE)).isoformat()
        admin.post(
            f"{self.path}/screenings", instrument="audit", answers=habits.audit, taken_at=taken_at
        )

    def send_history(self, backend: Backend) -> None:
        """Send their diary, on time, late or not at all, and the walks of a few of its days.

        The reports of days without walks are stored directly, since a request for each of those
        hundreds would slow the demo's start.
        """
        recorded: dict[date, Day] = {}
        for kind, count in _RECORDED.items():
            *earlier, latest = self._days_to_record(kind)[-count:]
            for day in (*earlier, latest):
                # Only the latest also has the ride, stairs and pottering that get set aside.
                recorded[day] = simulate_day(
                    self._walker, day, ZONE, kind == "out", self._rng, walks_only=day != latest
                )
        with backend.transaction() as work:
            participant = work.session.get_one(Participant, UUID(self.id))
            phone = Caller("device", participant_id=participant.id)
            for day, evening in self._evenings.items():
                if day not in recorded and self._diary_rng.random() >= self._habits.missed_share:
                    answer = self._answer(self._recall(day, evening))
                    add_report(work, phone, participant, ReportInput("daily", **answer))
        days = [simulated for _, simulated in sorted(recorded.items())]
        for simulated in days:  # first, since a report that follows its walks has them revised
            self.report(simulated.report)
        self._send_baseline(local_s(min(recorded), 12, ZONE))
        for outing in [outing for simulated in days for outing in simulated.outings]:
            self._send(outing)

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
        """Upload a file that will be rejected."""
        self._phone.upload(b"This is no recording.", wait=10)

    def report(self, report: Report) -> None:
        """Send a drink report from their phone."""
        self._phone.post(f"{self.path}/drink-reports", **to_jsonable_python(self._answer(report)))

    def refuse_sharing(self) -> None:
        """Decline to share with clinicians."""
        self._phone.post(f"{self.path}/consents", scope="clinicians", refused=True)

    def take_breath_tests(self, simulated: Day) -> None:
        """Send a breath reading after the last three outings, without a breathalyser's error."""
        for outing in simulated.outings[-3:]:
            taken_at, bac = moment(outing.start_s + 300).isoformat(), round(outing.bac, 3)
            self._phone.post(f"{self.path}/readings", taken_at=taken_at, bac=bac, source="breath")

    def await_analysis(self) -> None:
        """Wait until their uploads are analysed. Raises if one was rejected."""
        first = partial(self._phone.get, f"{self.path}/batches", limit=1)
        while first(status="queued")["items"]:
            time.sleep(POLL_S)
        if rejected := first(status="rejected")["items"]:
            raise SetupError(f"A simulated batch was rejected. {rejected[0]['error']}")

    def _days_to_record(self, kind: Evening) -> list[date]:
        """List their days of one kind, without the dry Fridays and Saturdays.

        On some weekdays the demo would have just enough of those for training to compare weekend
        nights only with each other, and the gate's verdict would then rest on a few walks.
        """
        return [
            day
            for day, it in self._evenings.items()
            if it == kind and not (it == "dry" and day.weekday() in (_FRIDAY, _SATURDAY))
        ]

    def _answer(self, report: Report) -> dict[str, Any]:
        """Return a report's fields, as made at noon the next day, or sometimes two days late."""
        self.reports_sent += 1
        days_later = 3 if self._diary_rng.random() < self._habits.late_share else 1
        made_s = min(local_s(report.day + timedelta(days_later), 12, ZONE), time.time())
        times = {"started_at": report.start_s, "ended_at": report.end_s, "made_at": made_s}
        given = {name: moment(time_s) for name, time_s in times.items() if time_s}
        return {"day": report.day, "drinks": report.drinks, **given}

    def _recall(self, day: date, evening: Evening) -> Report:
        """Draw the report of a day that has no recordings."""
        if evening == "dry":
            return Report("daily", day, 0)
        start_s, drinks, hours = local_s(day, 20, ZONE), int(self._diary_rng.integers(1, 3)), 2
        if evening == "out":
            drinks, hours = (
                round(self._diary_rng.uniform(0.1, 0.27) / bac_per_drink(self._walker.person)),
                3,
            )
        return Report("daily", day, drinks, start_s, start_s + hours * HOUR_S)

    def _send_baseline(self, start_s: float) -> None:
        """Upload a sober minute of walking for each way that they carry their phone."""
        for index, gait in enumerate(self._walker.gaits):
            rows = self._walker.walk(_BASELINE_S, 0, self._rng, gait)
            self._send(Outing(start_s + 600 * index, rows, 0), baseline=True)

    def _send(self, outing: Outing, *, baseline: bool = False) -> None:
        started_at = moment(outing.start_s).isoformat()
        self._phone.upload(write(outing.rows), started_at=started_at, baseline=baseline)
        self.batches_sent += 1
