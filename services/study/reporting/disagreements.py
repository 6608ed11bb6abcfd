"""The days on which gait disagrees with the diary, for several participants at once.

A disagreement is a reason to ask, and no finding: unsteadiness has other causes than alcohol, and
a day without walking says nothing either way.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from uuid import UUID

from sqlalchemy import select

from gaitcore.dose.days import day_span_s
from gaitcore.dose.reports import Diary
from gaitcore.scoring.scales import DRUNK_BAC
from services.study.drinking.labels import as_dose_report
from services.study.estimates.timeline import shown_for_each
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Days
from services.study.reporting.gait_summary import GaitHistory
from services.study.reporting.reported_drinks import DrinksByDay
from services.study.tables import DrinkReport, Participant


@dataclass
class GaitAgainstDiary:
    """The days on which a person's gait disagrees with their reports, as in the drinking log.

    `days_with_walking` is the number of days with any scored walking. No other day can disagree.
    """

    days_with_walking: int = 0
    unsteady_without_drinks: list[date] = field(default_factory=list)
    steady_despite_drinks: list[date] = field(default_factory=list)


def compare_gait(
    work: UnitOfWork, days_of: Mapping[Participant, Days], drinks: Mapping[UUID, DrinksByDay]
) -> dict[UUID, GaitAgainstDiary]:
    """Compare each participant's gait with their reports on their days, in two queries."""
    found = {person.id: GaitAgainstDiary() for person in days_of}
    periods = {person: days.period(person.zone) for person, days in days_of.items()}
    reports = _reports_around(work, days_of) if days_of else {}
    for person, shown in shown_for_each(work, periods):
        gait, theirs, zone = GaitHistory(*shown, DRUNK_BAC), found[person.id], person.zone
        in_doses = [as_dose_report(each, person.study) for each in reports[person.id]]
        diary = Diary(in_doses, person.person, zone)
        for day in days_of[person]:
            of_day = gait.during(*day_span_s(day, zone))
            if len(of_day.walks):
                theirs.days_with_walking += 1
                if kind := of_day.disagreement(day, drinks[person.id].get(day), diary):
                    getattr(theirs, kind).append(day)
    return found


def _reports_around(
    work: UnitOfWork, days_of: Mapping[Participant, Days]
) -> Mapping[UUID, Sequence[DrinkReport]]:
    """Return the reports that a diary of each person's days needs, as `diary_around` does."""
    first = min(days.first for days in days_of.values()) - timedelta(7)
    last = max(days.last for days in days_of.values()) + timedelta(1)
    theirs = DrinkReport.participant_id.in_([person.id for person in days_of])
    query = select(DrinkReport).where(theirs, DrinkReport.day.between(first, last))
    found = defaultdict(list)
    for report in work.session.scalars(query.order_by(DrinkReport.about)):
        found[report.participant_id].append(report)
    return found
