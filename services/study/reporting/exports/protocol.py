"""The exports of how a study's protocol went: compliance, alerts, screenings, consents, quality."""

from collections.abc import Iterator
from dataclasses import asdict

from sqlalchemy import func, select

from gaitcore.dose.days import day_of
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import iter_pages
from services.study.infra.times import Days, now
from services.study.reporting.compliance import compliance_of
from services.study.reporting.drinking_log import MAX_DAYS
from services.study.reporting.exports.columns import ENTERED
from services.study.reporting.exports.writing import Column, Row, cells_of
from services.study.reporting.quality import quality_of
from services.study.tables import Batch, Notice, Participant

COMPLIANCE = (
    Column("week", "integer", "Week 1 begins on their first day, or else on that of enrolment."),
    Column("first_day", "date", "Its first drinking day."),
    Column("last_day", "date", "Its last that is over."),
    Column("due", "integer", "Daily reports: the days that no lapse of consent reaches."),
    Column("answered", "integer", "Of those, reported by anyone once the day was over."),
    Column("on_time", "integer", "Of those, reported from their phone by the study's deadline."),
    Column("hourly_due", "integer", "The hourly prompts of those days."),
    Column("hourly_answered", "integer", "Of those, answered by anyone."),
    Column("hourly_on_time", "integer", "Of those, answered from their phone while still open."),
)
ALERT = (
    Column("alert_id", "text", "The alert."),
    Column("day", "date", "The drinking day."),
    Column("about", "time", "The end of the walking that reached the limit."),
    Column("created_at", "time", "When it was raised."),
    Column("limits", "text", "Whose limits were reached: staff, participant or both, as JSON."),
    Column("limit", "number", "The limit: a BAC in g/dL if calibrated, and else an impairment."),
    Column("calibrated", "boolean", "Whether a model checked against alcohol gave it."),
    Column("impairment", "number", "From 0 to 1. Unless calibrated, it measures unsteadiness."),
    Column("bac", "number", "Estimated from gait. Empty unless calibrated.", "g/dL"),
    Column("message", "text", "As it was shown."),
)
SCREENING = (
    Column("taken_at", "time", "When it was answered."),
    Column("instrument", "text", "audit or audit-c."),
    Column("score", "integer", "The sum of its points."),
    Column("audit_c_score", "integer", "The sum of the first three."),
    Column("answers", "text", "The points of each question, as JSON."),
    *ENTERED,
)
CONSENT = (
    Column("scope", "text", "collection or clinicians."),
    Column("given_at", "time", "When it was given or refused."),
    Column("expires_at", "time", "When it ends by itself."),
    Column("revoked_at", "time", "When it was revoked. For a refusal, it equals given_at."),
    Column("form", "text", "The form's name."),
    Column("text", "text", "The wording that was agreed to, where it is known."),
    *ENTERED,
)
QUALITY = (
    Column("date", "date", "A drinking day of their period."),
    Column("hours_covered", "integer", "Its hours that have any signal."),
    Column("recorded_minutes", "number", "The signal.", "min"),
    Column("walking_minutes", "number", "The walking in it.", "min"),
    Column("scored_minutes", "number", "The walking that was not set aside.", "min"),
    Column("sample_rate_hz", "number", "The median of its batches.", "Hz"),
    Column("gaps", "integer", "Silences of over 30 minutes, and over two sampling intervals."),
    Column("longest_gap_hours", "number", "The longest silence.", "h"),
    Column("rejected_batches", "integer", "Those that arrived on it and could not be used."),
    Column("faulty_batches", "integer", "Those that had a fault of timing or sampling."),
    Column("faults", "text", "The kinds of fault, as JSON."),
    Column("baseline", "text", "none, partial or ready, by the day's end."),
    Column("report_answered", "boolean", "Whether it has a daily report, made once it was over."),
    Column("hourly_reports", "integer", "How many it has."),
)


def compliance_rows(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    """Yield a row for each week that has begun."""
    for week in compliance_of(work, [participant])[0].weeks:
        hourly = {f"hourly_{name}": count for name, count in asdict(week.hourly).items()}
        yield cells_of(vars(week) | hourly, COMPLIANCE)


def alert_rows(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    """Yield a row for each alert."""
    query = select(Notice).filter_by(participant_id=participant.id, kind="alert")
    for page in iter_pages(work, query, Notice.created_at, Notice.id):
        yield from (cells_of({**a.details, **vars(a), "alert_id": a.id}, ALERT) for a in page)


def quality_rows(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    """Yield a row for each day of the period, up to today or a withdrawal.

    Without a first day it begins at enrolment, or with the first recording if that is earlier.
    """
    zone = participant.zone
    recorded = select(func.min(Batch.start)).filter_by(participant_id=participant.id)
    recorded_at = work.session.scalar(recorded.where(~Batch.clock_assumed)) or now()
    began_at = min(participant.created_at, recorded_at)
    first = participant.starts_on or day_of(began_at.timestamp(), zone)
    last = day_of((participant.withdrawn_at or now()).timestamp(), zone)
    for days in Days(first, min(last, participant.ends_on or last)).in_parts(MAX_DAYS):
        yield from (cells_of(day, QUALITY) for day in quality_of(work, participant, days).days)
