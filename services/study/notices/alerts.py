"""Alert once an episode when the timeline reaches the staff's limit or the participant's own.

Staff see every alert. A phone sees those of the participant's limit, which is the staff's unless
they chose another. Each limit has its own episodes, so that neither can silence the other.
"""

from collections import defaultdict
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gaitcore.timeline import WEARS_OFF_S, Point
from gaitcore.walking.reasons import REASON_WORDING
from services.study.access.permissions import is_collecting
from services.study.estimates import timeline
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Period, moment, now
from services.study.ingest import set_aside
from services.study.notices.notices import raise_notice
from services.study.people import periods
from services.study.tables import Notice, Participant

RECENT = timedelta(seconds=WEARS_OFF_S)
"""How old a walk may be and still alert. Some phones send only hourly."""

EPISODE_ENDS_AFTER = timedelta(hours=6)

_IS_COLLECTING = select(is_collecting()).where(Participant.id == bindparam("participant"))
_ONGOING = (
    select(Notice)
    .filter_by(participant_id=bindparam("participant"), kind="alert")
    .where(Notice.limits.contains(bindparam("whose")), Notice.episode_ends_at > bindparam("time"))
)


class _Limit(NamedTuple):
    """A limit for calibrated estimates and one for the others. None never alerts."""

    bac: float | None
    impairment: float | None

    def reached_by(self, point: Point) -> float | None:
        """Return the limit that applies to a point, if the point reaches it."""
        value, limit = point.impairment, self.impairment
        if point.bac is not None:
            value, limit = point.bac, self.bac
        return limit if limit and value >= limit else None


def check_limit(work: UnitOfWork, participant: Participant) -> None:
    """Raise an alert if the timeline reaches a limit at a recent walk.

    During an episode that has had its alert, that only extends the episode. The caller must hold
    the participant's lock.
    """
    recent = timeline.points_at_walks(work, participant, now() - RECENT)
    start_s, end_s = periods.span_of(participant)[0]
    latest_first = [point for point in reversed(recent) if start_s <= point.time_s <= end_s]
    reached: dict[Point, dict[str, float]] = defaultdict(dict)
    for whose, limit in _limits(participant).items():
        for point in latest_first:
            if value := limit.reached_by(point):
                reached[point][whose] = value
                break
    if not reached:
        return
    if not work.session.scalar(_IS_COLLECTING, {"participant": participant.id}):
        return
    for point, limits in reached.items():
        time = moment(point.time_s)
        new = {
            whose: value
            for whose, value in limits.items()
            if not _extend_episode(work, participant, whose, time)
        }
        if new:
            _raise_alert(work, participant, point, new)


def _limits(participant: Participant) -> dict[str, _Limit]:
    """Return the staff's limit and the participant's. For a blinded person they are the same."""
    study = participant.study
    staff = own = _Limit(
        participant.alert_bac or study.alert_bac,
        participant.alert_impairment or study.alert_impairment,
    )
    if participant.sees_estimates:
        own = _Limit(
            participant.own_alert_bac or staff.bac,
            participant.own_alert_impairment or staff.impairment,
        )
    return {"staff": staff, "participant": own}


def _extend_episode(work: UnitOfWork, participant: Participant, whose: str, time: datetime) -> bool:
    """Extend the episode of a limit that has had its alert. Returns whether there is one."""
    values = {"participant": participant.id, "whose": [whose], "time": time}
    ongoing = work.session.scalar(_ONGOING, values)
    if ongoing and ongoing.episode_ends_at:
        ongoing.episode_ends_at = max(time + EPISODE_ENDS_AFTER, ongoing.episode_ends_at)
    return ongoing is not None


def _raise_alert(
    work: UnitOfWork, participant: Participant, point: Point, limits: dict[str, float]
) -> None:
    time = moment(point.time_s)
    hour = Period(time - timedelta(hours=1), time)
    left_out = set_aside.totals(set_aside.in_period(work, participant, hour))
    fields = ("calibrated", "impairment", "bac", "bac_low", "bac_high", "walking_seconds")
    details = {name: getattr(point, name) for name in fields}
    details |= {
        "limit": limits.get("participant") or limits["staff"],
        "limits": limits,
        "set_aside": [asdict(each) for each in left_out],
    }
    raise_notice(
        work,
        participant,
        "alert",
        # A moment has one alert, and the staff's limit may be reached at this one too.
        time if "staff" in limits else time - timedelta(microseconds=1),
        _message(participant, point, left_out, limits),
        time + RECENT,
        details=details,
        episode_ends_at=time + EPISODE_ENDS_AFTER,
        limits=list(limits),
    )


def _message(
    participant: Participant,
    point: Point,
    left_out: list[set_aside.SetAsideTotal],
    limits: dict[str, float],
) -> str:
    walking = f"The walking up to {moment(point.time_s).astimezone(participant.zone):%H:%M}"
    limit = "the limit" if "staff" in limits else "the participant's own limit"
    sentences = ["Simulated."] if participant.study.simulated else []
    if point.calibrated:
        sentences.append(
            f"{walking} suggests a BAC of {point.bac:.3f} g/dL ({point.bac_low:.3f} to"
            f" {point.bac_high:.3f}), which reaches {limit} of"
            f" {limits.get('staff') or limits['participant']:g} g/dL."
        )
    else:
        sentences.append(f"{walking} was {point.wording}, and reaches {limit} for unsteadiness.")
        sentences.append("That can have other causes than alcohol.")
    if left_out:
        reasons = ", ".join(REASON_WORDING[each.reason] for each in left_out)
        sentences.append(f"Not counted: {reasons}.")
    return " ".join(sentences)
