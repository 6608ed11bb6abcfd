"""The labels of a person's walks, worked out from their reports and readings as they stand."""

from dataclasses import dataclass

from sqlalchemy import select

from gaitcore import dose
from gaitcore.dose import Label, Timeline
from gaitcore.features.catalog import TaskName
from services.study.backend import Work
from services.study.paging import Page, PageRequest, paginate
from services.study.tables import DrinkReport, Participant, Reading, Walk
from services.study.times import Period
from services.study.walks import dated_walks


@dataclass(frozen=True)
class LabelledWalk:
    walk: Walk
    label: Label | None
    in_baseline: bool


def load_timeline(work: Work, participant: Participant) -> Timeline:
    reports = [
        dose.Report(
            report.kind,
            report.day,
            report.drinks,
            report.started_at.timestamp() if report.started_at else None,
            report.ended_at.timestamp() if report.ended_at else None,
        )
        for report in work.session.scalars(
            select(DrinkReport).filter_by(participant_id=participant.id)
        )
    ]
    taken = select(Reading.taken_at, Reading.bac, Reading.source)
    readings = [
        dose.Reading(time.timestamp(), bac, source)
        for time, bac, source in work.session.execute(
            taken.filter_by(participant_id=participant.id)
        )
    ]
    return Timeline(reports, readings, participant.person, participant.zone)


def label_of(walk: Walk, timeline: Timeline) -> Label | None:
    """None too if the walk's time is a guess, or if it was sent as sober and the label differs."""
    if walk.clock_assumed:
        return None
    label = timeline.label(walk.start.timestamp(), walk.end.timestamp())
    return None if label and label.bac and is_sent_as_sober(walk, timeline) else label


def is_sent_as_sober(walk: Walk, timeline: Timeline) -> bool:
    """A breath or blood test during the walk outranks the flag."""
    during = walk.start.timestamp(), walk.end.timestamp()
    return walk.baseline and (walk.clock_assumed or not timeline.tested_positive(*during))


def labelled_walks(
    work: Work, participant: Participant, timeline: Timeline, task: TaskName
) -> list[tuple[Walk, Label]]:
    """In order of time."""
    walks = work.session.scalars(
        dated_walks(participant, timeline.labelled_s).filter_by(task=task).order_by(Walk.start)
    )
    return [(walk, label) for walk in walks if (label := label_of(walk, timeline))]


def list_labels(
    work: Work, participant: Participant, started: Period, page: PageRequest
) -> Page[LabelledWalk]:
    query = select(Walk).filter_by(participant_id=participant.id).where(started.holds(Walk.start))
    walks, timeline = (
        paginate(work, query, page, Walk.start, Walk.id),
        load_timeline(work, participant),
    )
    items = []
    for walk in walks.items:
        label = label_of(walk, timeline)
        sober = is_sent_as_sober(walk, timeline) or bool(label and label.sober_from_s)
        items.append(LabelledWalk(walk, label, sober))
    return Page(items, walks.next)
