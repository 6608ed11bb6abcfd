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
from benchmarks.figures import progress
from gaitcore import measure_walks
from gaitcore.dose.clearance import HOUR_S, ClearanceCurve, DrinkingPeriod, bac_per_drink
from gaitcore.dose.days import day_of, local_s
from gaitcore.features import MeasuredWalk
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.cleaning import build_recording
from gaitcore.simulation import simulate_stillness
from gaitcore.simulation.cohort import Walker, simulate_walker
from services.study.estimates.stored_baselines import baseline_of_day
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import moment, now
from services.study.ingest.walks import new_walk
from services.study.people import participants, studies
from services.study.people.travel import place_report
from services.study.tables import Batch, DrinkReport, Participant, Study, Walk
from tests import signals

_ZONE = ZoneInfo("UTC")
_WALKERS, _BAC_STEP = 10, 0.02
_COLUMNS = [name for name in Walk.__table__.columns.keys() if name != "id"]  # noqa: SIM118


@dataclass(frozen=True)
class Seeded:
    """A seeded study: its participants, their devices' tokens, and its labelled windows' count."""

    study_id: UUID
    people: list[UUID]
    tokens: list[str]
    windows: int

    @property
    def phones(self) -> list[tuple[str, UUID]]:
        """Each participant's token and id."""
        return list(zip(self.tokens, self.people, strict=True))


@cache
def walker_of(number: int) -> Walker:
    """Return the simulated walker whose gait the participant with this number has."""
    return simulate_walker(np.random.default_rng(number % _WALKERS))


def seed_study(
    cluster: Cluster, people: int, days: int, evening_walks: int, dry_walks: int
) -> Seeded:
    """Create a study whose participants have a baseline, walks and a report for every day.

    One day in three has no drinks, and the last ended three days ago. Everyone's walks are copies
    of ten simulated walkers', with noise on each feature.
    """
    progress(f"seeding {people:,} participants with {days} days each")
    first, ids, tokens, windows = day_of(time.time(), _ZONE) - timedelta(days + 3), [], [], 0
    with cluster.backend.transaction() as work:
        study = studies.create_study(work, "Benchmark", "UTC", simulated=True)
        study.trains_nightly = False
        for number in range(people):
            history = _ParticipantHistory(work, study, number)
            history.walk(local_s(first, 7, _ZONE) + 60 * np.arange(4), None, baseline=True)
            for day in range(days):
                windows += history.day(
                    first + timedelta(day), dry_walks if day % 3 == 1 else 0, evening_walks
                )
            work.session.execute(insert(Walk), history.rows)
            work.session.execute(
                insert(DrinkReport), history.reports, execution_options={"render_nulls": True}
            )
            ids.append(history.participant.id)
            tokens.append(history.token)
    cluster.sql("ANALYZE")
    return Seeded(study.id, ids, tokens, windows)


def seed_predictions(cluster: Cluster, seeded: Seeded) -> None:
    """Give every walk a made-up prediction, and store the baselines as scoring would have."""
    with cluster.backend.transaction() as work:
        for key in seeded.people:
            participant = work.session.get_one(Participant, key)
            baseline_of_day(work, participant, "passive", day_of(time.time(), _ZONE))
    cluster.sql("""
        INSERT INTO predictions (
            id, participant_id, walk_id, start, "end", task, clock_assumed, steps, cadence_per_min,
            impairment, evidence, walking_share, level, calibrated, basis, model, compared_with,
            reasons)
        SELECT gen_random_uuid(), participant_id, id, start, "end", task, false, steps,
            cadence_per_min, 0.1, -random(), 1, 'sober', false, 'starter', 'starter-3', 'personal',
            ARRAY['Nothing stood out from sober walking']
        FROM walks""")
    cluster.sql("ANALYZE")


class _ParticipantHistory:
    """Builds one participant's drink reports and rows of walks."""

    def __init__(self, work: UnitOfWork, study: Study, number: int) -> None:
        self._number, self._rng = number, np.random.default_rng(number)
        self.participant = participants.enrol(work, study, **vars(walker_of(number).person))
        token, self.token = participants.add_device(work, self.participant)
        self.rows: list[dict[str, object]] = []
        self.reports: list[dict[str, object]] = []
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
        """Add a day's drink report and walks. Returns the number of labelled windows."""
        start_s, end_s = local_s(day, 19, _ZONE), local_s(day, 22, _ZONE)
        per_drink = bac_per_drink(self.participant.person)
        drinks = 0 if dry_walks else round(self._rng.uniform(0.1, 0.22) / per_drink)
        times = (moment(start_s), moment(end_s)) if drinks else (None, None)
        self.reports.append(
            {"participant_id": self.participant.id, "kind": "daily", "day": day, "drinks": drinks}
            | dict(zip(("started_at", "ended_at"), times, strict=True))
            | place_report("daily", day, None, now(), _ZONE)
            | dict.fromkeys(("made_at", "answered_at"), now())
            | {"entered_by": "device"}
        )
        times_s = np.linspace(start_s - 6 * HOUR_S, end_s + HOUR_S, dry_walks or evening_walks)
        return self.walk(
            times_s, ClearanceCurve([DrinkingPeriod(start_s, end_s, drinks)], per_drink, 0.017)
        )

    def walk(
        self, times_s: np.ndarray, curve: ClearanceCurve | None, *, baseline: bool = False
    ) -> int:
        """Add a walk at each time, at the curve's BAC or sober. Returns the number of windows."""
        windows = 0
        for time_s in times_s.tolist():
            step = round(curve.at(time_s) / _BAC_STEP) if curve else 0
            template = _template_walk(self._number % _WALKERS, step, int(self._rng.integers(3)))
            by_s = time_s - template.start_s
            walk = replace(
                template,
                start_s=time_s,
                end_s=template.end_s + by_s,
                window_starts_s=template.window_starts_s + by_s,
                features=template.features * self._rng.lognormal(0, 0.05, template.features.shape),
            )
            row = new_walk(walk, self._batch)
            self.rows.append(
                {name: getattr(row, name) for name in _COLUMNS} | {"baseline": baseline}
            )
            windows += len(walk.features)
        return windows


@cache
def _template_walk(number: int, bac_step: int, variant: int) -> MeasuredWalk:
    rng, walker = np.random.default_rng([number, bac_step, variant]), walker_of(number)
    rows = walker.walk(30, bac_step * _BAC_STEP, rng)
    recording = build_recording(rows[:, :4], rows[:, [0, 4, 5, 6]])
    return max(measure_walks(recording, walker.person), key=lambda walk: walk.seconds)


def train_quickly(cluster: Cluster, seeded: Seeded, days: int) -> None:
    """Train on the baseline, and on a few walks of each of the study's first days.

    The other walks are hidden meanwhile, by a version of the features that does not exist.
    """
    cluster.sql(
        """UPDATE walks SET feature_version = -feature_version FROM (
            SELECT id, start, min(start) OVER () AS first,
                row_number() OVER (of_day ORDER BY start) AS number, count(*) OVER of_day AS count
            FROM walks WINDOW of_day AS (PARTITION BY participant_id, start::date)
        ) w WHERE w.id = walks.id AND NOT baseline AND (
            w.start > first + :days * interval '1 day'
            OR (count > 20 AND mod(count - number, 36) > 0))""",
        days=days,
    )
    train(cluster, seeded)
    cluster.sql("UPDATE walks SET feature_version = -feature_version WHERE feature_version < 0")
    cluster.sql("ANALYZE")


def train(cluster: Cluster, seeded: Seeded) -> None:
    """Train a model on the study, and wait for it. Raises unless it is promoted."""
    progress("training a model")
    training = cluster.request("POST", f"/v1/studies/{seeded.study_id}/trainings")
    path = f"/v1/trainings/{training['id']}"
    cluster.wait_for(lambda: cluster.request("GET", path)["finished_at"])
    if not (outcome := cluster.request("GET", path))["promoted"]:
        raise RuntimeError(outcome["reason"])


_WALKING_S = (60, 0, 0, 0, 0, 60, 0, 0, 24, 0, 0, 0)
"""In each of the hour's twelve bursts: a fifth of the whole."""


def hour_of_bursts(seed: int) -> Floats:
    """Simulate an hour's batch: a minute of signal in every five, a fifth of it walking."""
    rng, parts = np.random.default_rng(seed), []
    for burst, walking_s in enumerate(_WALKING_S):
        minute = simulate_stillness(60, seed=12 * seed + burst)
        if walking_s:
            minute[: 50 * walking_s] = walker_of(seed).walk(walking_s, 0.05, rng)
        parts.append(signals.dated(minute, 300 * burst))
    return np.vstack(parts)
