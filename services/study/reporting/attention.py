"""Who needs the staff's attention today."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal
from uuid import UUID

from sqlalchemy import ColumnElement, exists, false, func, or_, select

from gaitcore.dose.days import day_of
from services.study.access import audit
from services.study.access.permissions import Caller, has_phone, is_collecting
from services.study.collectors.beiwe.status import AppState, AppStatus, statuses
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import count_of
from services.study.infra.times import now
from services.study.ingest.phone_health import FAULTY_WITHIN, is_due_to_send, keeps_sending_faults
from services.study.notices.follow_ups import is_open
from services.study.reporting.caseload import is_not_shared
from services.study.reporting.coverage import had_phone, made_contact
from services.study.reporting.latest_facts import OpenAlerts, open_alerts
from services.study.reporting.unscored import Unscored, find_unscored
from services.study.tables import (
    Batch,
    Device,
    DrinkReport,
    Notice,
    NoticeKind,
    Participant,
    Prediction,
    Study,
    Walk,
)

Reason = Literal[
    "alert",
    "stopped",
    "permission_denied",
    "waiting_for_wifi",
    "silent",
    "trickle",
    "faulty",
    "unscored",
    "unscored_baseline",
    "rejected",
    "no_device",
    "no_baseline",
    "no_report",
    "not_shared",
]

RECENT = timedelta(hours=24)
MAX_SHOWN = 30


@dataclass(frozen=True)
class Attention:
    """The participants who need attention, each with the reasons, and how many there are."""

    people: list[tuple[Participant, list[Reason]]]
    """The most pressing first, and at most `MAX_SHOWN` of the `total`."""
    total: int
    unscored: dict[UUID, Unscored]
    """By participant, for those whose walking or sober recording goes unscored."""
    apps: dict[UUID, AppStatus]
    """By participant, for those who use the Beiwe app."""
    alerts: dict[UUID, OpenAlerts]
    """By participant, for those who have an alert that nobody has followed up."""
    without_phone: int
    """How many who take part never had a phone. Listed one by one, they would bury the others."""
    without_contact: int
    """How many more have a link or a QR code that no phone has used yet."""


def needing_attention(work: UnitOfWork, caller: Caller, study: Study) -> Attention:
    """Return the study's participants who need attention and whom the caller may see.

    An open alert counts until it is followed up. All else counts only while they take part, but
    the report of their last day is due on the day after it.
    """
    ours = caller.participants, Participant.study_id == study.id
    takes_part = is_collecting(wind_down=timedelta(0))
    unscored = find_unscored(work, *ours, takes_part)
    apps = {key: theirs[0] for key, theirs in statuses(work, *ours, takes_part).items()}
    alerts = open_alerts(work, *ours)
    others = _reasons(study, unscored, apps)
    reasons: dict[Reason, ColumnElement[bool]] = {"alert": Participant.id.in_(alerts)}
    reasons |= {name: takes_part & condition for name, condition in others.items()}
    reasons["no_report"] = _missed_report(_by_yesterday(work, *ours, is_collecting()))
    reasons["not_shared"] = takes_part & is_not_shared(caller)
    marks = [condition.label(name) for name, condition in reasons.items()]
    theirs = Notice.participant_id == Participant.id
    alerted_at = select(func.max(Notice.about)).where(theirs, is_open()).scalar_subquery()
    query = (
        select(Participant, func.count().over(), *marks)
        .where(*ours, or_(*reasons.values()))
        .order_by(
            alerted_at.desc().nulls_last(), *(mark.desc() for mark in marks), Participant.code
        )
    )
    rows = work.session.execute(query.limit(MAX_SHOWN)).all()
    audit.note_participants(work, (row[0] for row in rows))
    people = [(row[0], [name for name in reasons if getattr(row, name)]) for row in rows]
    taking_part = select(Participant.id).where(*ours, takes_part)
    return Attention(
        people=people,
        total=rows[0][1] if rows else 0,
        unscored=unscored,
        apps=apps,
        alerts=alerts,
        without_phone=count_of(work, taking_part.where(~had_phone())),
        without_contact=count_of(work, taking_part.where(has_phone(), ~made_contact())),
    )


def has_baseline() -> ColumnElement[bool]:
    """Return the SQL condition that a participant has sent a sober walk, or labelled one."""
    sent = exists().where(Walk.participant_id == Participant.id, Walk.baseline)
    used = exists().where(
        Prediction.participant_id == Participant.id, Prediction.compared_with == "personal"
    )
    return sent | used


def _by_yesterday(work: UnitOfWork, *conditions: ColumnElement[bool]) -> dict[date, list[UUID]]:
    """Group some participants' ids by the drinking day that has last ended, if they took part."""
    groups = defaultdict(list)
    for person in work.session.scalars(select(Participant).where(*conditions)):
        yesterday = day_of(now().timestamp(), person.zone) - timedelta(1)
        if person.takes_part_on(yesterday):
            groups[yesterday].append(person.id)
    return groups


def _missed_report(by_yesterday: dict[date, list[UUID]]) -> ColumnElement[bool]:
    """Return the SQL condition that a participant has not answered the prompt about yesterday."""
    asked = exists().where(Notice.participant_id == Participant.id, Notice.kind == "daily_prompt")
    answered = exists().where(DrinkReport.participant_id == Participant.id)
    unanswered = (
        Participant.id.in_(ids)
        & asked.where(Notice.day == yesterday)
        & ~answered.where(DrinkReport.is_for_day(yesterday))
        for yesterday, ids in by_yesterday.items()
    )
    return or_(false(), *unanswered)


def _reasons(
    study: Study,
    unscored: dict[UUID, Unscored],
    apps: dict[UUID, AppStatus],
) -> dict[Reason, ColumnElement[bool]]:
    """Return the SQL condition for each reason about their data, the most pressing first."""

    def has(
        table: type[Batch | Device | Notice],
        *conditions: ColumnElement[bool],
    ) -> ColumnElement[bool]:
        return exists().where(table.participant_id == Participant.id, *conditions)

    def noticed(kind: NoticeKind) -> ColumnElement[bool]:
        return has(Notice, Notice.kind == kind, Notice.created_at > now() - RECENT)

    def app_is(state: AppState) -> ColumnElement[bool]:
        return Participant.id.in_(key for key, it in apps.items() if it.state == state)

    silent: ColumnElement[bool] = false()
    if study.silent_after_hours:
        since = now() - timedelta(hours=study.silent_after_hours)
        silent = has(Device, Device.created_at < since) & ~has(Batch, Batch.received_at >= since)
        silent &= is_due_to_send(since)
    return {
        "stopped": app_is("stopped"),
        "permission_denied": app_is("permission_denied"),
        "waiting_for_wifi": app_is("waiting_for_wifi"),
        "silent": has_phone() & silent,
        "trickle": noticed("trickling_phone"),
        "faulty": keeps_sending_faults(now() - FAULTY_WITHIN),
        "unscored": Participant.id.in_(key for key, it in unscored.items() if it.walking),
        "unscored_baseline": Participant.id.in_(key for key, it in unscored.items() if it.baseline),
        "rejected": has(Batch, Batch.status == "rejected", Batch.received_at > now() - RECENT),
        "no_device": had_phone() & ~has_phone(),
        "no_baseline": has_phone() & made_contact() & ~has_baseline(),
    }
