"""A clinician's patients at a glance, with those who need attention first.

The number of queries is the same however many patients there are.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, get_args

from sqlalchemy import ColumnElement, exists, select

from gaitcore.dose.days import day_of
from services.study.access import audit
from services.study.access.permissions import Caller, consent_lapsed, is_consenting
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import count_of
from services.study.infra.times import Days, now
from services.study.people.participants import is_named_like
from services.study.reporting import latest_facts
from services.study.reporting.disagreements import GaitAgainstDiary, compare_gait
from services.study.reporting.latest_facts import Audit, AuditC, FollowedUpAlert, OpenAlerts
from services.study.reporting.reported_drinks import hourly_drinks, latest_day, reported_drinks
from services.study.reporting.search import is_named
from services.study.reporting.trends import Trend, trend_of
from services.study.tables import Assignment, Participant, Study

WEEKS = 4

Concern = Literal[
    "open_alert",
    "heavy_drinking",
    "unsteady_without_drinks",
    "high_audit",
    "positive_audit_c",
    "not_reporting",
]
"""The reasons for which a patient needs attention, the most pressing first."""

_HIGH_AUDIT_ZONE = 3
_MISSED_DAYS = 3
"""So many days in a row without a report are a concern. Yesterday's may be yet to come."""


@dataclass(frozen=True)
class Patient:
    """One line of the caseload."""

    participant: Participant
    collecting: bool
    shares_with_clinicians: bool
    last_drink_on: date | None
    unreported_in_a_row: int
    """How many expected reports are missing since their latest, or since they joined."""
    trend: Trend
    audit: Audit | None
    audit_c: AuditC | None
    open_alerts: OpenAlerts | None
    followed_up_alert: FollowedUpAlert | None
    gait: GaitAgainstDiary

    @property
    def unreported_since_last_drink(self) -> int:
        return self.trend.unreported_after(self.last_drink_on)

    @property
    def takes_part(self) -> bool:
        """Whether the latest day or the next is in their period, and they have not left."""
        last = self.trend.period.last
        in_period = any(map(self.participant.takes_part_on, (last, last + timedelta(1))))
        return self.collecting and in_period

    @property
    def concerns(self) -> list[Concern]:
        """Why they need attention. Of someone who takes no part, only an open alert counts."""
        found: dict[Concern, object] = {"open_alert": self.open_alerts}
        if self.takes_part:
            week, hourly = self.trend.weeks[-1], self.trend.heavy_in_hourly_reports
            found |= {
                "heavy_drinking": week.heavy_days or any(day >= week.first for day in hourly),
                "unsteady_without_drinks": self.gait.unsteady_without_drinks,
                "high_audit": self.audit and self.audit.zone >= _HIGH_AUDIT_ZONE,
                "positive_audit_c": self.audit_c and self.audit_c.positive,
                "not_reporting": self.unreported_in_a_row >= _MISSED_DAYS,
            }
        return [concern for concern, holds in found.items() if holds]


@dataclass(frozen=True)
class Caseload:
    """The patients whom a caller may see, and how many more are assigned but do not share."""

    patients: list[Patient]
    not_sharing: int


def caseload_of(work: UnitOfWork, caller: Caller, study: Study, search: str = "") -> Caseload:
    """Return the study's participants whom a caller may see, and whose code or id has `search`."""
    query = select(Participant, is_consenting(), ~consent_lapsed("clinicians"))
    query = query.where(caller.participants, Participant.study_id == study.id)
    rows = work.session.execute(query.where(is_named_like(search))).all()
    people = [person for person, _, _ in rows]
    audit.note_participants(work, people)
    which = Participant.id.in_([person.id for person in people])
    # Somewhere it is a day later than in UTC, and elsewhere the latest day is three earlier.
    reach = Days(now().date() - timedelta(3, weeks=2 * WEEKS), now().date() + timedelta(1))
    drinks = reported_drinks(work, reach, which)
    hourly = hourly_drinks(work, reach, which)
    trends = {
        p: trend_of(p, drinks[p.id], latest_day(p, drinks[p.id]), WEEKS, hourly[p.id])
        for p in people
    }
    gait = compare_gait(work, {person: trend.days for person, trend in trends.items()}, drinks)
    last_drinks = latest_facts.last_drinking_days(work, which)
    audits, audit_cs = latest_facts.latest_screenings(work, which)
    alerts = latest_facts.open_alerts(work, which)
    followed_up = latest_facts.followed_up_alerts(work, which)
    patients = []
    for person, collecting, shares in rows:
        joined = person.starts_on or day_of(person.created_at.timestamp(), person.zone)
        last_heard = max(drinks[person.id], default=joined - timedelta(1))
        patient = Patient(
            participant=person,
            collecting=collecting,
            shares_with_clinicians=shares,
            last_drink_on=last_drinks.get(person.id),
            unreported_in_a_row=trends[person].unreported_after(last_heard),
            trend=trends[person],
            audit=audits.get(person.id),
            audit_c=audit_cs.get(person.id),
            open_alerts=alerts.get(person.id),
            followed_up_alert=followed_up.get(person.id),
            gait=gait[person.id],
        )
        patients.append(patient)
    hidden = select(Participant.id).filter_by(study_id=study.id).where(is_not_shared(caller))
    patients.sort(key=lambda it: (not is_named(it.participant, search), _most_pressing_first(it)))
    return Caseload(patients, count_of(work, hidden))


def assignable(work: UnitOfWork, study: Study) -> dict[Participant, bool]:
    """Return a study's participants in order of code, each with whether clinicians may see them."""
    audit.note_whole_study(work, study)
    query = select(Participant, ~consent_lapsed("clinicians")).filter_by(study_id=study.id)
    return dict(work.session.execute(query.order_by(Participant.code)).all())


def is_not_shared(caller: Caller) -> ColumnElement[bool]:
    """Return the SQL condition that a participant has a clinician, but does not share with them.

    For a clinician it holds only of their own.
    """
    assigned = exists().where(Assignment.participant_id == Participant.id).correlate(Participant)
    if caller.role == "clinician":
        assigned = assigned.where(Assignment.staff_id == caller.staff_id)
    return assigned & consent_lapsed("clinicians")


def _most_pressing_first(patient: Patient) -> tuple[object, ...]:
    concerns = patient.concerns
    return (
        -patient.open_alerts.latest_at.timestamp() if patient.open_alerts else 0,
        [concern not in concerns for concern in get_args(Concern)],
        not patient.takes_part,
        -(patient.trend.period.heavy_days or 0) - len(patient.trend.heavy_in_hourly_reports),
        patient.participant.code,
    )
