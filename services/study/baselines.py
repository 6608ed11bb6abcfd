"""A person's baseline: the walks sent as sober, and those that their labels show to be."""

from collections import defaultdict
from datetime import date, datetime

import numpy as np
from sqlalchemy import Select, select
from sqlalchemy.orm import joinedload

from gaitcore import Baseline
from gaitcore.baseline import MAX_WALKS
from gaitcore.dose import Timeline
from gaitcore.features.catalog import TaskName
from services.study.backend import Work
from services.study.labels import is_sent_as_sober, label_of
from services.study.tables import Batch, Participant, Walk
from services.study.walks import dated_walks, measured, usable

MOST_WALKS_A_DAY = 20
"""From a day without drinks, spread over it, so that the baseline spans many days and shoes."""

_RECENT_WALKS = 1500


def baseline_for_scoring(
    work: Work, participant: Participant, timeline: Timeline, task: TaskName, until: datetime
) -> Baseline:
    return _baseline(work, task, sober_walks(work, participant, timeline, task, until))


def sober_walks(
    work: Work, participant: Participant, timeline: Timeline, task: TaskName, until: datetime
) -> dict[Walk, float]:
    """Each with the time from which it counts. One sent as sober always does, and a labelled one
    once its label could have been known, as in training."""
    flagged = work.session.scalars(_sent_as_sober(participant, task).limit(MAX_WALKS))
    sent = [walk for walk in flagged if is_sent_as_sober(walk, timeline)]
    recent = (
        _perhaps_sober(participant, timeline, task).where(Walk.start < until).limit(_RECENT_WALKS)
    )
    labelled = list(_labelled_sober(work, recent, timeline).items())[-MAX_WALKS:]
    return dict.fromkeys(sent, -np.inf) | dict(labelled)


def baseline_for_training(
    work: Work, participant: Participant, timeline: Timeline, task: TaskName
) -> Baseline:
    """Here a walk sent as sober counts only after its batch, so none is compared with itself."""
    sent = _sent_as_sober(participant, task).options(joinedload(Walk.batch).load_only(Batch.end))
    known_from_s = {
        walk: -np.inf
        if walk.clock_assumed
        else max(walk.end, walk.batch.end or walk.end).timestamp()
        for walk in work.session.scalars(sent)
        if is_sent_as_sober(walk, timeline)
    }
    labelled = _labelled_sober(work, _perhaps_sober(participant, timeline, task), timeline)
    return _baseline(work, task, known_from_s | labelled)


def _sent_as_sober(participant: Participant, task: TaskName) -> Select[Walk]:
    query = select(Walk).where(
        Walk.participant_id == participant.id, Walk.baseline, usable(), Walk.task == task
    )
    return query.order_by(Walk.end.desc())


def _perhaps_sober(participant: Participant, timeline: Timeline, task: TaskName) -> Select[Walk]:
    query = dated_walks(participant, timeline.sober_s).where(
        ~Walk.baseline, usable(), Walk.task == task
    )
    return query.order_by(Walk.start.desc())


def _labelled_sober(work: Work, query: Select[Walk], timeline: Timeline) -> dict[Walk, float]:
    """Oldest first, each with the time from which it is known to be sober."""
    by_day: dict[date, list[tuple[Walk, float]]] = defaultdict(list)
    for walk in reversed(work.session.scalars(query).all()):
        if (label := label_of(walk, timeline)) and label.sober_from_s:
            by_day[label.day].append((walk, label.sober_from_s))
    return dict(
        walks[index]
        for walks in by_day.values()
        for index in np.linspace(0, len(walks) - 1, MOST_WALKS_A_DAY).astype(int).tolist()
    )


def _baseline(work: Work, task: TaskName, known_from_s: dict[Walk, float]) -> Baseline:
    return Baseline(
        measured(work, list(known_from_s)), known_from_s=list(known_from_s.values()), task=task
    )
