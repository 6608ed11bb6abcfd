"""Record a participant's moves between time zones, so that their past stays as it was."""

from datetime import datetime

from sqlalchemy import exists, select

from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.times import CLOCK_SLACK, check_clock, day_of_hour, day_start, now
from services.study.people.revisions import request_revision
from services.study.tables import Batch, DrinkReport, Participant, Reading, WristDay

MAX_MOVES = 500


def change_zone(
    work: UnitOfWork, participant: Participant, timezone: str, since: datetime | None
) -> None:
    """Put a participant in a zone from the time `since` until any later move, or else from now.

    For someone who has no data yet, a change without a time corrects the zone outright.
    """
    locks.lock_participant(work, participant)
    if since is None and timezone == participant.timezone:
        return
    participant.next_round_at = now()
    if since is None and not participant.earlier_timezones and not _has_data(work, participant):
        participant.timezone = timezone
        return
    since = (since or now()).replace(microsecond=0)
    check_clock("timezone_from", since)
    if since > now() + CLOCK_SLACK:
        raise InvalidError("timezone_from lies in the future. Record a move once it has been made.")
    earlier = participant.earlier_timezones
    if len(earlier) >= MAX_MOVES:
        raise InvalidError(f"A participant may change their time zone {MAX_MOVES} times.")
    first, *later = [*(each["timezone"] for each in earlier), participant.timezone]
    moves = {each["until"]: zone for each, zone in zip(earlier, later, strict=True)}
    moves[since.isoformat()] = timezone
    times = sorted(moves)
    *left, participant.timezone = [first, *(moves[time] for time in times)]
    participant.earlier_timezones = [
        {"timezone": zone, "until": time} for zone, time in zip(left, times, strict=True)
    ]
    _move_reports(work, participant)
    request_revision(work, participant, since, "zone")


def _has_data(work: UnitOfWork, participant: Participant) -> bool:
    return any(
        work.session.scalar(select(exists().where(table.participant_id == participant.id)))
        for table in (Batch, DrinkReport, Reading, WristDay)
    )


def _move_reports(work: UnitOfWork, participant: Participant) -> None:
    """Work out again the columns of a participant's reports that follow from their zone."""
    zone = participant.zone
    theirs = select(DrinkReport).filter_by(participant_id=participant.id)
    for report in work.session.scalars(theirs):
        if report.kind == "daily":
            report.about = day_start(report.day, zone)
        else:
            report.day = day_of_hour(report.about, zone)
