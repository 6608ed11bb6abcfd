"""How far a study is from having enough labels for a first model, and whose are missing."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from sqlalchemy import exists, func, select

from gaitcore.dose.days import hour_of
from gaitcore.features.catalog import TaskName
from gaitcore.learning.requirements import Requirement, sample_size_requirements
from gaitcore.learning.time_of_day import MIN_MATCHED_PEOPLE, LocalTimes, TimeOfDayOverlapWeights
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.scales import TIPSY_BAC
from services.study.access import audit
from services.study.drinking.labels import load_labeller
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import epoch_s
from services.study.ingest.walks import dated_walks, is_comparable
from services.study.tables import Participant, Study, Walk

_WALKS_SAMPLED = 200
"""Of each person's, spread over their history. That is plenty to tell what they lack."""
PEOPLE_AT_ONCE = 40


@dataclass(frozen=True)
class LabelProgress:
    """What a training takes, and what each participant who lacks something could add."""

    needs: list[Requirement]
    missing: dict[Participant, list[str]]
    """Among `PEOPLE_AT_ONCE` participants, in the order of their codes."""
    participants: int


def label_progress(work: UnitOfWork, study: Study, task: TaskName, skip: int = 0) -> LabelProgress:
    """Count a study's labelled walks of a task as they stand.

    Labelling takes long, so it starts after the first `skip` people, and goes on to further ones
    only while a need is unmet.
    """
    audit.note_whole_study(work, study)
    query = select(Participant).filter_by(study_id=study.id).order_by(Participant.code)
    people = work.session.scalars(query).all()
    has_walked = exists().where(Walk.participant_id == Participant.id)
    walkers = set(work.session.scalars(query.where(has_walked)))
    shown = people[skip : skip + PEOPLE_AT_ONCE]
    labels: dict[Participant, Floats] = {each: np.empty((0, 3)) for each in shown}
    waiting = [each for each in (*people[skip:], *people[:skip]) if each in walkers]
    for first in range(0, len(waiting) or 1, PEOPLE_AT_ONCE):
        some = waiting[first : first + PEOPLE_AT_ONCE]
        labels |= {each: _labels_of(work, each, task) for each in some}
        needs, matched = _needs({each: rows for each, rows in labels.items() if len(rows)})
        if all(need.is_met for need in needs):
            break
    missing = {
        each: lacks
        for each in shown
        if not each.withdrawn_at and (lacks := _lacks(labels[each][:, 0], each in matched))
    }
    return LabelProgress(needs, missing, len(people))


def _needs(labelled: dict[Participant, Floats]) -> tuple[list[Requirement], set[Participant]]:
    """Return what a training takes, and who has a sober walk at drinking hours."""
    matched, needed = set(), MIN_MATCHED_PEOPLE
    if labelled:
        bac, hour, weekday = np.vstack(list(labelled.values())).T
        person = np.repeat(np.arange(len(labelled)), [len(each) for each in labelled.values()])
        overlap = TimeOfDayOverlapWeights.fit(
            LocalTimes(hour, weekday.astype(np.int64)), bac, person
        )
        matched = set(compress(labelled, overlap.is_person_matched.tolist()))
        if not overlap.has_overlap:  # those who have some do not have enough between them
            needed = max(needed, len(matched) + 1)
    needs = sample_size_requirements([labels[:, 0] for labels in labelled.values()])
    needs.append(Requirement("people with a sober walk at drinking hours", len(matched), needed))
    return needs, matched


def _labels_of(work: UnitOfWork, participant: Participant, task: TaskName) -> Floats:
    """Return the BAC, hour and weekday of a sample of the walks that a training would take.

    It leaves out those from before the person's first sober walk, unless that is all of them.
    """
    labeller, zone = load_labeller(work, participant), participant.zone
    own = (Walk.participant_id == participant.id, Walk.task == task, is_comparable())
    query = dated_walks(participant, labeller.labelled_s).where(*own).order_by(Walk.start)
    spans = work.session.execute(
        query.with_only_columns(epoch_s(Walk.start), epoch_s(Walk.end))
    ).all()
    sample = np.linspace(0, len(spans) - 1, min(len(spans), _WALKS_SAMPLED)).round().astype(int)
    found = [(spans[n][0], label) for n in sample if (label := labeller.label(*spans[n]))]
    sent_s = work.session.scalar(select(epoch_s(func.min(Walk.end))).where(Walk.baseline, *own))
    first_s = min(filter(None, [sent_s, *(label.sober_from_s for _, label in found)]), default=0)
    usable = [pair for pair in found if pair[0] >= first_s] or found
    rows = [(label.bac, hour_of(start_s, zone), label.day.weekday()) for start_s, label in usable]
    return np.reshape(rows, (-1, 3))


def _lacks(bac: Floats, has_sober_at_drinking_hours: bool) -> list[str]:
    if not len(bac):
        return ["any walk with a drink report or a reading"]
    lacks = [] if bac.max() >= TIPSY_BAC else [f"a labelled walk at {TIPSY_BAC} or over"]
    return lacks if has_sober_at_drinking_hours else [*lacks, "a sober walk at drinking hours"]
