"""Write a simulated study's past straight into the database."""

import time
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import insert

from benchmarks.cluster import Cluster
from gaitcore import measure_walks
from gaitcore.dose.clearance import HOUR_S, ClearanceCurve, DrinkingPeriod, bac_per_drink
from gaitcore.dose.days import day_of, local_s
from gaitcore.features import MeasuredWalk
from gaitcore.signals.cleaning import build_recording
from gaitcore.simulation.cohort import Walker, simulate_walker
from services.study.drinking import reports
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import moment, now
from services.study.ingest.walks import new_walk
from services.study.people import participants, studies
from services.study.tables import Batch, Study, Walk

_ZONE = ZoneInfo("UTC")
_WALKERS, _BAC_STEP = 10, 0.02
_COLUMNS = [name for name in Walk.__table__.columns.keys() if name != "id"]  # noqa: SIM118


@dataclass(frozen=True)
class Seeded:
    study_id: UUID
    people: list[UUID]
    tokens: list[str]
    windows: int


@cache
def walker_of(number: int) -> Walker:
    return simulate_walker(np.random.default_rng(number % _WALKERS))


def seed_study(
    cluster: Cluster, people: int, days: int, evening_walks: int, dry_walks: int
) -> Seeded:
    """Every day is reported, and one in three is dry. The last ended three days ago.

    Ten simulated walkers lend their walks to everyone, with noise on each feature.
    """
    first, ids, tokens, windows = day_of(time.time(), _ZONE) - timedelta(days + 3), [], [], 0
    with cluster.backend.transaction() as work:
        study = studies.create_study(work, "Benchmark", "UTC", simulated=True)
        study.trains_nightly = False
        for number in range(people):
            life = _Life(work, study, number)
            life.walk(local_s(first, 7, _ZONE) + 60 * np.arange(4), None, baseline=True)
            for day in range(days):
                windows += life.day(
                    first + timedelta(day), dry_walks if day % 3 == 1 else 0, evening_walks
                )
            work.session.execute(insert(Walk), life.rows)
            ids.append(life.participant.id)
            tokens.append(life.token)
    cluster.sql("ANALYZE")
    return Seeded(study.id, ids, tokens, windows)


class _Life:
    def __init__(self, work: UnitOfWork, study: Study, number: int) -> None:
        self._work, self._number, self._rng = work, number, np.random.default_rng(number)
        self.participant = participants.enrol(work, study, **vars(walker_of(number).person))
        token, self.token = participants.add_device(work, self.participant)
        self.rows: list[dict[str, object]] = []
        self._batch = Batch(
            participant_id=self.participant.id,
            device_id=token.device_id,
            size_bytes=0,
            baseline=False,
            task="passive",
            status="processed",
            clock_assumed=False,
            raw_deleted_at=now(),
        )
        work.session.add(self._batch)
        work.session.flush()

    def day(self, day: date, dry_walks: int, evening_walks: int) -> int:
        """Its labelled windows."""
        start_s, end_s = local_s(day, 19, _ZONE), local_s(day, 22, _ZONE)
        per_drink = bac_per_drink(self.participant.person)
        drinks = 0 if dry_walks else round(self._rng.uniform(0.1, 0.22) / per_drink)
        answer = reports.Answer("daily", drinks, day, moment(start_s), moment(end_s))
        reports.add_report(self._work, self.participant, answer)
        times_s = np.linspace(start_s - 6 * HOUR_S, end_s + HOUR_S, dry_walks or evening_walks)
        return self.walk(
            times_s, ClearanceCurve([DrinkingPeriod(start_s, end_s, drinks)], per_drink, 0.017)
        )

    def walk(
        self, times_s: np.ndarray, level: ClearanceCurve | None, *, baseline: bool = False
    ) -> int:
        windows = 0
        for time_s in times_s.tolist():
            step = round(level.at(time_s) / _BAC_STEP) if level else 0
            model = _model_walk(self._number % _WALKERS, step, int(self._rng.integers(3)))
            by_s = time_s - model.start_s
            walk = replace(
                model,
                start_s=time_s,
                end_s=model.end_s + by_s,
                window_starts_s=model.window_starts_s + by_s,
                features=model.features * self._rng.lognormal(0, 0.05, model.features.shape),
            )
            row = new_walk(walk, self._batch)
            self.rows.append(
                {name: getattr(row, name) for name in _COLUMNS} | {"baseline": baseline}
            )
            windows += len(walk.features)
        return windows


@cache
def _model_walk(number: int, bac_step: int, take: int) -> MeasuredWalk:
    rng, walker = np.random.default_rng([number, bac_step, take]), walker_of(number)
    rows = walker.walk(30, bac_step * _BAC_STEP, rng)
    recording = build_recording(rows[:, :4], rows[:, [0, 4, 5, 6]])
    return max(measure_walks(recording, walker.person), key=lambda walk: walk.seconds)


def train(cluster: Cluster, seeded: Seeded) -> None:
    path = f"/v1/trainings/{cluster.ask('POST', f'/v1/studies/{seeded.study_id}/trainings')['id']}"
    cluster.wait_for(lambda: cluster.ask("GET", path)["finished_at"])
    if not (outcome := cluster.ask("GET", path))["promoted"]:
        raise RuntimeError(outcome["reason"])
