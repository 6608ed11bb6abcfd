"""Alert once an episode when a recent walk crosses the participant's limit."""

from datetime import timedelta

from sqlalchemy import case, select

from gaitcore.scoring.estimates import UNCALIBRATED_WORDING
from services.study.access.permissions import is_collecting
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import CLOCK_SLACK, now
from services.study.notices.notices import raise_notice
from services.study.tables import Notice, Participant, Prediction, Walk

RECENT = timedelta(minutes=90)
"""How old a walk may be and still alert. Phones send hourly, so many arrive an hour old."""

EPISODE_ENDS_AFTER = timedelta(hours=6)


def check_limit(work: UnitOfWork, participant: Participant) -> None:
    """Raise an alert if a recent walk reaches the participant's limit.

    During an episode that has had its alert, the walk only extends that episode. The caller must
    hold the participant's lock.
    """
    study = participant.study
    limit_bac = participant.alert_bac or study.alert_bac
    limit_impairment = participant.alert_impairment or study.alert_impairment
    over = case(
        (Prediction.calibrated, Prediction.bac >= limit_bac if limit_bac else False),
        else_=Prediction.impairment >= limit_impairment if limit_impairment else False,
    )
    latest = work.session.scalar(
        select(Prediction)
        .join(Walk)
        .join(Participant, Prediction.participant)
        .where(Prediction.participant_id == participant.id, Prediction.superseded_at.is_(None))
        .where(Prediction.start.between(now() - RECENT, now() + CLOCK_SLACK))
        .where(over, ~Prediction.clock_assumed, ~Walk.baseline, is_collecting())
        .order_by(Prediction.start.desc())
        .limit(1)
    )
    if latest is None:
        return
    ends_at = latest.end + EPISODE_ENDS_AFTER
    theirs = select(Notice).filter_by(participant_id=participant.id, kind="alert")
    if ongoing := work.session.scalar(theirs.where(Notice.episode_ends_at > latest.start)):
        ongoing.episode_ends_at = max(ends_at, ongoing.episode_ends_at or ends_at)
        return
    columns = ("calibrated", "impairment", "bac", "bac_low", "bac_high")
    details = {name: getattr(latest, name) for name in columns}
    details |= {"limit": limit_bac if latest.calibrated else limit_impairment}
    message, stale_at = _message(participant, latest), latest.end + RECENT
    raise_notice(
        work,
        participant,
        "alert",
        latest.end,
        message,
        stale_at,
        details=details,
        episode_ends_at=ends_at,
    )


def _message(participant: Participant, prediction: Prediction) -> str:
    walk = f"The walk at {prediction.end.astimezone(participant.zone):%H:%M}"
    simulated = "Simulated. " if participant.study.simulated else ""
    if prediction.calibrated:
        return (
            f"{simulated}{walk} suggests a BAC of {prediction.bac:.2f} ({prediction.bac_low:.2f} to"
            f" {prediction.bac_high:.2f}), which reaches the limit that was set."
        )
    return (
        f"{simulated}{walk} was {UNCALIBRATED_WORDING[prediction.level]}, and reaches the limit"
        " that was set. That can have other causes than alcohol."
    )
