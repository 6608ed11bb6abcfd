"""What a participant's baseline holds and lacks, for staff to review."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby
from statistics import fmean

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import selectinload

from gaitcore import Baseline
from gaitcore.dose.days import day_of, hour_of
from gaitcore.features.catalog import TaskName
from gaitcore.scoring.baseline import MAX_WALKS
from services.study.drinking.labels import label_walk, load_labeller
from services.study.estimates.baselines import sober_walks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.ingest.walks import is_comparable, load_measured, seconds_of
from services.study.tables import Participant, Prediction, Walk

PARTS_OF_DAY = ("night", "morning", "afternoon", "evening")
"""Six hours each, from midnight."""

_PAUSE, _MAX_OUTING = timedelta(minutes=2), timedelta(hours=6)
_RECENT_WALKS = 200


@dataclass(frozen=True)
class Outing:
    """Stored walks, of up to 30 s each, that a person would call one walk."""

    walks: list[Walk]
    flagged: bool = False
    """Whether any of them stood out: as unsteady if it is in the baseline, or else as unlike it."""

    @property
    def seconds(self) -> float:
        return seconds_of(self.walks)

    @property
    def cadence_per_min(self) -> float:
        return fmean(walk.cadence_per_min for walk in self.walks)


@dataclass(frozen=True)
class BaselineReview:
    """A baseline as it stands now. Each list has the newest first."""

    members: list[Outing]
    taken_out: list[Outing]
    contradicted: list[Outing]
    """Sent as sober, but a reading or a drink report says otherwise."""
    recent: list[Outing]
    """The latest walking that is not known to be sober, with one entry for each batch."""
    days: int
    seconds_by_part_of_day: dict[str, float]
    covered_share: float | None
    """How much of `recent` has enough sober walking like it to be compared with."""

    @property
    def seconds(self) -> float:
        return sum(each.seconds for each in self.members)


def review_baseline(work: UnitOfWork, participant: Participant, task: TaskName) -> BaselineReview:
    """Return a participant's baseline for a kind of walk, as a walk made now would meet it."""

    def latest(condition: ColumnElement[bool], limit: int = MAX_WALKS) -> Sequence[Walk]:
        theirs = select(Walk).filter_by(participant_id=participant.id, task=task)
        query = theirs.where(condition, is_comparable()).options(selectinload(Walk.batch))
        return work.session.scalars(query.order_by(Walk.start.desc()).limit(limit)).all()

    now_s, zone = now().timestamp(), participant.zone
    labeller = load_labeller(work, participant)
    sober = sober_walks(work, participant, labeller, task, day_of(now_s, zone))
    members = latest(Walk.id.in_([each.id for each in sober if each.known_from_s <= now_s]))
    unsteady = select(Prediction.walk_id).where(
        Prediction.walk_id.in_([walk.id for walk in members]),
        Prediction.superseded_at.is_(None),
        Prediction.level != "sober",
    )
    unsteady_ids, sober_ids = {*work.session.scalars(unsteady)}, {each.id for each in sober}
    unflagged = latest(~Walk.baseline & ~Walk.kept_out, _RECENT_WALKS)
    others = [walk for walk in unflagged if not label_walk(walk, labeller).in_baseline]
    unlike = _unlike(work, others, Baseline(load_measured(work, members), task=task))
    contradicted = [walk for walk in latest(Walk.baseline.is_(True)) if walk.id not in sober_ids]
    dated = [walk for walk in members if not walk.clock_assumed]
    by_part = dict.fromkeys(PARTS_OF_DAY, 0.0)
    for walk in dated:
        by_part[PARTS_OF_DAY[int(hour_of(walk.start.timestamp(), zone)) // 6]] += seconds_of([walk])
    by_batch = [list(walks) for _, walks in groupby(others, lambda walk: walk.batch_id)]
    return BaselineReview(
        members=[
            Outing(walks, any(walk.id in unsteady_ids for walk in walks))
            for walks in _outings(members)
        ],
        taken_out=[*map(Outing, _outings(latest(Walk.kept_out.is_(True))))],
        contradicted=[*map(Outing, _outings(contradicted))],
        recent=[
            Outing(walks[::-1], seconds_of(unlike & {*walks}) > seconds_of(walks) / 2)
            for walks in by_batch
        ],
        days=len({day_of(walk.start.timestamp(), zone) for walk in dated}),
        seconds_by_part_of_day=by_part,
        covered_share=1 - seconds_of(unlike) / seconds_of(others) if others else None,
    )


def whole_outings(work: UnitOfWork, walks: Sequence[Walk]) -> list[Walk]:
    """Return some walks with the rest of their outings.

    A baseline takes only a sample of a long outing, and would take other parts in their place.
    """
    starts = [walk.start for walk in walks]
    query = select(Walk).filter_by(participant_id=walks[0].participant_id, task=walks[0].task)
    near = Walk.start.between(min(starts) - _MAX_OUTING, max(starts) + _MAX_OUTING)
    found = work.session.scalars(query.where(near, is_comparable()).order_by(Walk.start.desc()))
    return [walk for outing in _outings(found.all()) if {*outing} & {*walks} for walk in outing]


def _unlike(work: UnitOfWork, walks: Sequence[Walk], baseline: Baseline) -> set[Walk]:
    """Return the walks that a baseline has too little like, in pace or carrying position."""
    comparisons = baseline.compare_all(load_measured(work, walks))
    pairs = zip(walks, comparisons, strict=True)
    return {walk for walk, comparison in pairs if comparison.compared_with == "reference"}


def _outings(newest_first: Sequence[Walk]) -> list[list[Walk]]:
    """Group the walks that follow each other after only a short pause. Each group is in order."""
    groups: list[list[Walk]] = []
    for walk in newest_first:
        if groups and _runs_into(walk, groups[-1][0]):
            groups[-1].insert(0, walk)
        else:
            groups.append([walk])
    return groups


def _runs_into(walk: Walk, later: Walk) -> bool:
    stands_alone = walk.task == "tandem" or walk.clock_assumed or later.clock_assumed
    if stands_alone and walk.batch_id != later.batch_id:
        return False
    is_marked_alike = (walk.baseline, walk.kept_out) == (later.baseline, later.kept_out)
    return is_marked_alike and later.start - walk.end < _PAUSE
