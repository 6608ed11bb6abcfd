"""The latest drink, screening and alerts of several participants, in one query for each."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from uuid import UUID

from sqlalchemy import ColumnElement, func, select

from gaitcore.dose.screening import audit_c_is_positive, audit_zone
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.notices.follow_ups import is_open
from services.study.tables import DrinkReport, Notice, Participant, Screening

FOLLOWED_UP_SHOWN_FOR = timedelta(days=7)


@dataclass(frozen=True)
class Audit:
    """An AUDIT score, from 0 to 40, and the WHO's zone for it, from 1 to 4."""

    score: int
    zone: int
    taken_at: datetime


@dataclass(frozen=True)
class AuditC:
    """The score of an AUDIT-C that was taken on its own, from 0 to 12."""

    score: int
    positive: bool
    taken_at: datetime


@dataclass(frozen=True)
class OpenAlerts:
    """How many of a person's alerts nobody has followed up, and the latest of them."""

    count: int
    latest_id: UUID
    latest_day: date
    latest_at: datetime


@dataclass(frozen=True)
class FollowedUpAlert:
    """An alert that staff have followed up, and its drinking day."""

    id: UUID
    day: date
    at: datetime


def last_drinking_days(work: UnitOfWork, *which: ColumnElement[bool]) -> dict[UUID, date]:
    """Return the latest day for which any report of each participant has a drink."""
    query = select(DrinkReport.participant_id, func.max(DrinkReport.day)).join(Participant)
    query = query.where(*which, DrinkReport.drinks > 0).group_by(DrinkReport.participant_id)
    return dict(work.session.execute(query).all())


def latest_screenings(
    work: UnitOfWork, *which: ColumnElement[bool]
) -> tuple[dict[UUID, Audit], dict[UUID, AuditC]]:
    """Return each participant's latest AUDIT, and their latest AUDIT-C unless that is older."""
    query = select(Screening, Participant.sex).join(Participant).where(*which)
    audits: dict[UUID, Audit] = {}
    short: dict[UUID, AuditC] = {}
    for it, sex in work.session.execute(query.order_by(Screening.taken_at, Screening.created_at)):
        if it.instrument == "audit":
            audits[it.participant_id] = Audit(it.score, audit_zone(it.score), it.taken_at)
            short.pop(it.participant_id, None)
        else:
            positive = audit_c_is_positive(it.score, sex)
            short[it.participant_id] = AuditC(it.score, positive, it.taken_at)
    return audits, short


def open_alerts(work: UnitOfWork, *which: ColumnElement[bool]) -> dict[UUID, OpenAlerts]:
    """Return the open alerts of each participant who has any, however old they are."""
    count = func.count().over(partition_by=Notice.participant_id)
    query = select(Notice.participant_id, count, Notice.id, Notice.day, Notice.about)
    query = query.join(Participant).where(*which, is_open()).order_by(Notice.about)
    return {row[0]: OpenAlerts(*row[1:]) for row in work.session.execute(query)}


def followed_up_alerts(
    work: UnitOfWork, *which: ColumnElement[bool]
) -> dict[UUID, FollowedUpAlert]:
    """Return each participant's latest alert that was followed up, if it is recent."""
    query = select(Notice.participant_id, Notice.id, Notice.day, Notice.about).join(Participant)
    query = query.where(*which, Notice.kind == "alert", ~is_open()).order_by(Notice.about)
    recent = query.where(Notice.about > now() - FOLLOWED_UP_SHOWN_FOR)
    return {row[0]: FollowedUpAlert(*row[1:]) for row in work.session.execute(recent)}
