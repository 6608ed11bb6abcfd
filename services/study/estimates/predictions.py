"""Predictions: making them, and reading a person's history.

What a prediction says changes in one way: a rerun supersedes it with a new one. The row also holds
the walk's inputs to the timeline, which are no part of that, and follow the baseline.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy import bindparam, delete, insert, select, update

from gaitcore.dose import Labeller
from gaitcore.dose.days import day_of
from gaitcore.features import MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.numerics import spans
from gaitcore.scoring.predictions import predict
from gaitcore.timeline.scored_walks import with_implied_bac
from services.study.estimates.baselines import digest_at, sent_ids
from services.study.estimates.models import model_for, name_in_use
from services.study.estimates.stored_baselines import DayBaseline, baseline_of_day, stored_members
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import CLOCK_SLACK, Period, moment, now
from services.study.infra.usable import including_withheld
from services.study.ingest import contexts
from services.study.ingest.walks import load_measured, spans_of
from services.study.people.revisions import request_revision
from services.study.tables import Participant, Prediction, Walk

_CURRENT = Prediction.superseded_at.is_(None)
_LATEST = (
    select(Prediction)
    .where(Prediction.participant_id == bindparam("participant"), _CURRENT)
    .where(Prediction.start <= bindparam("until"))
    .order_by(Prediction.start.desc())
    .limit(1)
)
_INSERT = insert(Prediction).execution_options(render_nulls=True)
_RESULT_COLUMNS = (
    "model",
    "basis",
    "impairment",
    "bac",
    "bac_low",
    "bac_high",
    "drinks_bin",
    "reasons",
    "compared_with",
    "departure",
    "pooled",
)
"""The columns in which a new prediction has to differ to supersede the old one."""

Measured = Mapping[Walk, MeasuredWalk]
"""Stored walks, each with its measurements as gaitcore takes them."""


def add_predictions(work: UnitOfWork, participant: Participant, walks: Measured) -> None:
    """Store a prediction for each new walk.

    The baseline leaves the new walks out, so one that was sent as sober can still look unsteady.
    """
    for of_day, own in _with_baselines(work, participant, walks):
        earlier = own.without({walk.id for walk in walks})
        sent_as_sober = sent_ids(own.members)
        rows = [
            row | {"sent_as_sober": row["walk_id"] in sent_as_sober}
            for row in _predict(work, participant, of_day, earlier)
        ]
        work.session.execute(_INSERT, rows)
        walked_s = spans_of(of_day)
        if not np.array_equal(spans.subtract(walked_s, own.sober_s), walked_s):
            # They came late for a time that is known to be sober, so they change later baselines.
            request_revision(work, participant, moment(walked_s[0, 0]))


def remove_walks(work: UnitOfWork, walks: Sequence[Walk], *, keep_predictions: bool) -> None:
    """Delete walks of one participant and task, and their predictions by the model in use.

    With `keep_predictions` those are kept, as superseded. An earlier model's always are.
    """
    if not walks:
        return
    ids = [walk.id for walk in walks]
    theirs = Prediction.walk_id.in_(ids) & _CURRENT
    if not keep_predictions:
        model = name_in_use(work, walks[0].participant.study_id, walks[0].task)
        work.session.execute(delete(Prediction).where(theirs, Prediction.model == model))
    work.session.execute(update(Prediction).where(theirs).values(superseded_at=now()))
    work.session.execute(delete(Walk).where(Walk.id.in_(ids)))
    members = {each.id for each in stored_members(work, walks[0].participant, walks[0].task)}
    if any(walk.baseline or walk.id in members for walk in walks):
        request_revision(work, walks[0].participant)


def rescore(work: UnitOfWork, participant: Participant, walks: Sequence[Walk]) -> None:
    """Score walks again with the current model and baseline.

    Where the result changes, the earlier prediction is kept, as superseded.
    """
    changed = []
    for old, new in _current_and_new(work, participant, walks):
        if any(getattr(old, name) != getattr(new, name) for name in _RESULT_COLUMNS):
            old.superseded_at = now()
            changed.append(new)
        else:
            _take_timeline_inputs(old, new)
    work.session.flush()  # a walk has one current prediction, so the old must give way first
    work.session.add_all(changed)


def update_timeline_inputs(
    work: UnitOfWork,
    participant: Participant,
    walks: Sequence[Walk],
    labeller: Labeller | None = None,
) -> None:
    """Update what the timeline takes from walks whose baseline or context has changed."""
    for old, new in _current_and_new(work, participant, walks, labeller):
        _take_timeline_inputs(old, new)


def list_predictions(
    work: UnitOfWork,
    participant: Participant,
    started: Period,
    page: PageRequest,
    *,
    include_superseded: bool = False,
) -> Page[Prediction]:
    """Return a page of the predictions for a participant's walks that started in a period."""
    query = (
        select(Prediction)
        .filter_by(participant_id=participant.id)
        .where(started.holds(Prediction.start))
    )
    if not include_superseded:
        query = query.where(_CURRENT)
    return paginate(work, query, page, Prediction.start, Prediction.id)


def latest_prediction(work: UnitOfWork, participant: Participant) -> Prediction | None:
    """Return the prediction for a participant's latest walk that is not dated in the future.

    That need not be the walk that arrived last.
    """
    return work.session.scalar(
        _LATEST, {"participant": participant.id, "until": now() + CLOCK_SLACK}
    )


def prediction_of(work: UnitOfWork, batch_id: UUID) -> Prediction | None:
    """Return the prediction for the batch of a guided walk, which has at most one."""
    return work.session.scalar(
        select(Prediction).join(Walk).where(Walk.batch_id == batch_id, _CURRENT)
    )


def _current_and_new(
    work: UnitOfWork,
    participant: Participant,
    walks: Sequence[Walk],
    labeller: Labeller | None = None,
) -> Iterator[tuple[Prediction, Prediction]]:
    """Yield each walk's current prediction, beside an unsaved one that is made now."""
    if not walks:
        return
    query = select(Prediction).where(Prediction.walk_id.in_([walk.id for walk in walks]), _CURRENT)
    current = {each.walk_id: each for each in work.session.scalars(including_withheld(query))}
    contexts.fill_in(work, participant, walks)
    measured = dict(zip(walks, load_measured(work, walks, spectral=True), strict=True))
    for of_day, own in _with_baselines(work, participant, measured, labeller):
        for row in _predict(work, participant, of_day, own):
            yield current[row["walk_id"]], Prediction(**row)


def _take_timeline_inputs(old: Prediction, new: Prediction) -> None:
    """Copy a new prediction's inputs to the timeline into the current one.

    The implied BAC follows a changed baseline, but only a rerun puts a new model to history.
    """
    if old.pooled and old.model == new.model and old.baseline_digest != new.baseline_digest:
        old.implied_bac, old.implied_sd = new.implied_bac, new.implied_sd
    old.evidence, old.walking_share = new.evidence, new.walking_share
    old.sent_as_sober, old.baseline_digest = new.sent_as_sober, new.baseline_digest


def _with_baselines(
    work: UnitOfWork, participant: Participant, walks: Measured, labeller: Labeller | None = None
) -> Iterator[tuple[Measured, DayBaseline]]:
    """Yield the walks of each task and drinking day, with the baseline to score them against."""
    groups: dict[tuple[TaskName, date], dict[Walk, MeasuredWalk]] = defaultdict(dict)
    for walk, measured in walks.items():
        groups[walk.task, day_of(measured.start_s, participant.zone)][walk] = measured
    for (task, day), of_day in groups.items():
        yield of_day, baseline_of_day(work, participant, task, day, labeller)


def _predict(
    work: UnitOfWork, participant: Participant, walks: Measured, own: DayBaseline
) -> Iterator[dict[str, Any]]:
    """Yield the columns of a prediction for each walk, by the model in use."""
    model = model_for(work, participant, own.baseline.task)
    results = predict([*walks.values()], own.baseline, model)
    sent_as_sober = sent_ids(own.members)
    for walk, result in zip(walks, results, strict=True):
        estimate = with_implied_bac(result.estimate)
        yield {
            "participant_id": participant.id,
            "walk_id": walk.id,
            "start": walk.start,
            "end": walk.end,
            "task": walk.task,
            "clock_assumed": walk.clock_assumed,
            "steps": walk.steps,
            "cadence_per_min": walk.cadence_per_min,
            "compared_with": result.compared_with,
            "reasons": list(result.reasons),
            "pooled": True,
            "walking_share": walk.walking_share,
            "sent_as_sober": walk.id in sent_as_sober,
            "baseline_digest": digest_at(own.members, walk.start.timestamp()),
            **{name: x for name, x in vars(estimate).items() if name != "caveat"},
        }
