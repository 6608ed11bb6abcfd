"""What the walking in some stretch of time showed, and how much of it there was."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from gaitcore.features.catalog import TaskName
from gaitcore.scoring.estimates import TIPSY_FROM, Level, wording_of
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import Period, epoch_s, moment
from services.study.tables import Participant, Prediction

MIN_WALKING_S = 60
"""Less walking than this contradicts no report, as one flight of stairs can read as unsteady."""


class ScoredWalk(NamedTuple):
    """A walk's times, in seconds since 1970, with its current estimate."""

    start_s: float
    end_s: float
    task: TaskName
    impairment: float
    level: Level
    calibrated: bool
    bac: float | None
    bac_low: float | None
    bac_high: float | None

    @property
    def unsteady(self) -> bool:
        return self.impairment >= TIPSY_FROM


@dataclass(frozen=True)
class GaitSummary:
    """How much walking there was in a stretch of time, and what it showed.

    From `peak_at` on, the fields are those of the walk with the highest impairment.
    """

    walks: int
    walking_minutes: float
    unsteady_minutes: float
    peak_at: datetime
    impairment: float
    wording: str
    calibrated: bool
    bac: float | None
    bac_low: float | None
    bac_high: float | None


def scored_walks(work: UnitOfWork, participant: Participant, period: Period) -> list[ScoredWalk]:
    """Return a participant's scored walks that started in a period, in order of time.

    A walk whose time is a guess is left out, since it belongs to no day.
    """
    times = epoch_s(Prediction.start), epoch_s(Prediction.end)
    query = select(*times, *(getattr(Prediction, name) for name in ScoredWalk._fields[2:])).where(
        Prediction.participant_id == participant.id,
        Prediction.superseded_at.is_(None),
        ~Prediction.clock_assumed,
        period.holds(Prediction.start),
    )
    return list(map(ScoredWalk._make, work.session.execute(query.order_by(Prediction.start))))


def summarise_gait(walks: Sequence[ScoredWalk]) -> GaitSummary | None:
    """Return a summary of walks, or None if there are none: no walking means no estimate."""
    if not walks:
        return None
    peak = max(walks, key=lambda walk: walk.impairment)
    return GaitSummary(
        walks=len(walks),
        walking_minutes=round(sum(w.end_s - w.start_s for w in walks) / 60, 1),
        unsteady_minutes=round(sum(w.end_s - w.start_s for w in walks if w.unsteady) / 60, 1),
        peak_at=moment(peak.start_s),
        impairment=peak.impairment,
        wording=wording_of(peak.level, peak.calibrated),
        calibrated=peak.calibrated,
        bac=peak.bac,
        bac_low=peak.bac_low,
        bac_high=peak.bac_high,
    )
