"""Alert once an episode when the timeline reaches the participant's limit."""

from dataclasses import asdict
from datetime import timedelta

from sqlalchemy import exists, select

from gaitcore.timeline import Point, state_at
from gaitcore.walking.reasons import REASON_WORDING
from services.study.access.permissions import is_collecting
from services.study.estimates import timeline
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Period, moment, now
from services.study.ingest import set_aside
from services.study.notices.notices import raise_notice
from services.study.tables import Notice, Participant, Prediction, Walk

RECENT = timedelta(minutes=90)
"""How old a walk may be and still alert. Phones send hourly, so many arrive an hour old."""

EPISODE_ENDS_AFTER = timedelta(hours=6)

_POOLED_BEFORE = timedelta(hours=6)


def check_limit(work: UnitOfWork, participant: Participant) -> None:
    """Raise an alert if the timeline reaches the participant's limit at a recent walk.

    During an episode that has had its alert, that only extends the episode. The caller must hold
    the participant's lock.
    """
    over = _latest_over_limit(work, participant)
    collecting = select(is_collecting()).select_from(Participant).filter_by(id=participant.id)
    if over is None or not work.session.scalar(collecting):
        return
    point, limit = over
    time = moment(point.time_s)
    ends_at = time + EPISODE_ENDS_AFTER
    theirs = select(Notice).filter_by(participant_id=participant.id, kind="alert")
    if ongoing := work.session.scalar(theirs.where(Notice.episode_ends_at > time)):
        ongoing.episode_ends_at = max(ends_at, ongoing.episode_ends_at or ends_at)
        return
    hour = Period(time - timedelta(hours=1), time)
    left_out = set_aside.totals(set_aside.in_period(work, participant, hour))
    fields = ("calibrated", "impairment", "bac", "bac_low", "bac_high", "walking_seconds")
    details = {name: getattr(point, name) for name in fields}
    details |= {"limit": limit, "set_aside": [asdict(each) for each in left_out]}
    raise_notice(
        work,
        participant,
        "alert",
        time,
        _message(participant, point, left_out),
        time + RECENT,
        details=details,
        episode_ends_at=ends_at,
    )


def _latest_over_limit(work: UnitOfWork, participant: Participant) -> tuple[Point, float] | None:
    """Return the latest recent point that reaches a limit, with that limit.

    Walks that were sent as sober count neither for an alert nor against one.
    """
    since = now() - RECENT
    sent_as_sober = exists().where(Walk.id == Prediction.walk_id, Walk.baseline)
    walks = timeline.load_walks(work, participant, Period(since - _POOLED_BEFORE), ~sent_as_sober)
    study = participant.study
    for point in reversed([*state_at(walks, walks.end_s[walks.start_s >= since.timestamp()])]):
        if point.bac is None:
            value, limit = point.impairment, participant.alert_impairment or study.alert_impairment
        else:
            value, limit = point.bac, participant.alert_bac or study.alert_bac
        if limit and value >= limit:
            return point, limit
    return None


def _message(
    participant: Participant, point: Point, left_out: list[set_aside.SetAsideTotal]
) -> str:
    walking = f"The walking up to {moment(point.time_s).astimezone(participant.zone):%H:%M}"
    sentences = ["Simulated."] if participant.study.simulated else []
    if point.calibrated:
        sentences.append(
            f"{walking} suggests a BAC of {point.bac:.2f} ({point.bac_low:.2f} to"
            f" {point.bac_high:.2f}), which reaches the limit that was set."
        )
    else:
        sentences.append(f"{walking} was {point.wording}, and reaches the limit that was set.")
        sentences.append("That can have other causes than alcohol.")
    if left_out:
        reasons = ", ".join(REASON_WORDING[each.reason] for each in left_out)
        sentences.append(f"Not counted: {reasons}.")
    return " ".join(sentences)
