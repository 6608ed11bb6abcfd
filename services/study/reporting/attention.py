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
from services.study.infra.times import now
from services.study.ingest.phone_health import FAULTY_WITHIN, keeps_sending_faults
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


def needing_attention(work: UnitOfWork, caller: Caller, study: Study) -> Attention:
    """Return the study's active participants who need attention and whom the caller may see."""
    active = caller.participants, Participant.study_id == study.id, is_collecting()
    unscored = find_unscored(work, *active)
    apps = {key: theirs[0] for key, theirs in statuses(work, *active).items()}
    reasons = _reasons(study, unscored, apps, _by_yesterday(work, *active))
    marks = [condition.label(name) for name, condition in reasons.items()]
    query = (
        select(Participant, func.count().over(), *marks)
        .where(*active, or_(*reasons.values()))
        .order_by(*(mark.desc() for mark in marks), Participant.code)
    )
    rows = work.session.execute(query.limit(MAX_SHOWN)).all()
    audit.note_participants(work, (row[0] for row in rows))
    people = [(row[0], [name for name in reasons if getattr(row, name)]) for row in rows]
    return Attention(people, rows[0][1] if rows else 0, unscored, apps)


def has_baseline() -> ColumnElement[bool]:
    """Return the SQL condition that a participant has sent a sober walk, or labelled one."""
    sent = exists().where(Walk.participant_id == Participant.id, Walk.baseline)
    used = exists().where(
        Prediction.participant_id == Participant.id, Prediction.compared_with == "personal"
    )
    return sent | used


def _by_yesterday(work: UnitOfWork, *conditions: ColumnElement[bool]) -> dict[date, list[UUID]]:
    """Group some participants' ids by the drinking day that has last ended in their zone."""
    groups = defaultdict(list)
    for person in work.session.scalars(select(Participant).where(*conditions)):
        groups[day_of(now().timestamp(), person.zone) - timedelta(1)].append(person.id)
    return groups


def _reasons(
    study: Study,
    unscored: dict[UUID, Unscored],
    apps: dict[UUID, AppStatus],
    by_yesterday: dict[date, list[UUID]],
) -> dict[Reason, ColumnElement[bool]]:
    """Return the SQL condition for each reason to need attention, the most pressing first."""

    def has(
        table: type[Batch | Device | DrinkReport | Notice],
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
    unanswered = (
        Participant.id.in_(ids)
        & has(Notice, Notice.kind == "daily_prompt", Notice.day == yesterday)
        & ~has(DrinkReport, DrinkReport.is_for_day(yesterday))
        for yesterday, ids in by_yesterday.items()
    )
    return {
        "alert": noticed("alert"),
        "stopped": app_is("stopped"),
        "permission_denied": app_is("permission_denied"),
        "waiting_for_wifi": app_is("waiting_for_wifi"),
        "silent": has_phone() & silent,
        "trickle": noticed("trickling_phone"),
        "faulty": keeps_sending_faults(now() - FAULTY_WITHIN),
        "unscored": Participant.id.in_(key for key, it in unscored.items() if it.walking),
        "unscored_baseline": Participant.id.in_(key for key, it in unscored.items() if it.baseline),
        "rejected": has(Batch, Batch.status == "rejected", Batch.received_at > now() - RECENT),
        "no_device": ~has_phone(),
        "no_baseline": has_phone() & ~has_baseline(),
        "no_report": or_(false(), *unanswered),
    }
