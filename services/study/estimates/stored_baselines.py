"""Keep the baseline that a participant's last walks were scored against, for their next ones.

Working one out takes all their reports and hundreds of walks, yet it holds for a whole drinking
day. Every change to the facts behind it requests a revision, which deletes it, and while a revision
is waiting it is not used. Only a holder of the participant's lock writes it.
"""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date
from uuid import UUID

import msgspec
import numpy as np
from sqlalchemy import bindparam, delete, exists, select
from sqlalchemy.dialects.postgresql import insert

from gaitcore import Baseline
from gaitcore.dose import Labeller
from gaitcore.dose.days import day_span_s
from gaitcore.features import FEATURE_VERSION
from gaitcore.features.catalog import TaskName
from gaitcore.numerics.arrays import Floats
from services.study.drinking.labels import load_labeller
from services.study.estimates.baselines import SoberWalk, as_baseline, sober_walks
from services.study.infra.backend import UnitOfWork, in_binary
from services.study.ingest.walks import PackedWalk, load_packed
from services.study.tables import Participant, Revision, StoredBaseline

_IS_VALID = (
    (StoredBaseline.participant_id == bindparam("participant"))
    & (StoredBaseline.task == bindparam("task"))
    & (StoredBaseline.feature_version == FEATURE_VERSION)
    & ~exists().where(Revision.participant_id == StoredBaseline.participant_id)
)
_MEMBERS = select(StoredBaseline.members).where(_IS_VALID)
_WHOLE = in_binary(
    select(StoredBaseline.__table__).where(_IS_VALID, StoredBaseline.day == bindparam("day"))
)


@dataclass(frozen=True)
class DayBaseline:
    """The baseline for scoring one drinking day's walks of one task."""

    baseline: Baseline
    members: list[SoberWalk]
    sober_s: Floats
    """The spans of time in which a new walk could join it, or a later day's."""
    packed: list[PackedWalk]
    """The members' features."""

    def without(self, walk_ids: Container[UUID]) -> "DayBaseline":
        """Return the baseline without some walks."""
        kept = [n for n, each in enumerate(self.members) if each.id not in walk_ids]
        if len(kept) == len(self.members):
            return self
        members, packed = [self.members[n] for n in kept], [self.packed[n] for n in kept]
        baseline = as_baseline(self.baseline.task, members, packed)
        return DayBaseline(baseline, members, self.sober_s, packed)


def baseline_of_day(
    work: UnitOfWork,
    participant: Participant,
    task: TaskName,
    day: date,
    labeller: Labeller | None = None,
) -> DayBaseline:
    """Return a locked participant's baseline for a day: the stored one, or else a new one."""
    key = {"participant": participant.id, "task": task, "day": day}
    start_s = day_span_s(day, participant.zone)[0]
    if stored := work.session.execute(_WHOLE, key).first():
        members = msgspec.msgpack.decode(stored.members, type=list[SoberWalk])
        walks = msgspec.msgpack.decode(stored.windows, type=list[PackedWalk])
        baseline = as_baseline(task, members, walks)
        baseline.assume_variation(start_s, stored.variation)
        sober_s = np.frombuffer(stored.sober_s, "<f8").reshape(-1, 2)
        return DayBaseline(baseline, members, sober_s, walks)
    labeller = labeller or load_labeller(work, participant)
    members = sober_walks(work, participant, labeller, task, day)
    found = load_packed(work, [each.id for each in members])
    walks = [found[each.id] for each in members]
    baseline = as_baseline(task, members, walks)
    values = {
        "day": day,
        "feature_version": FEATURE_VERSION,
        "members": msgspec.msgpack.encode(members),
        "sober_s": labeller.sober_s.astype("<f8").tobytes(),
        "variation": baseline.variation(start_s),
        "windows": msgspec.msgpack.encode(walks),
    }
    row = insert(StoredBaseline).values(participant_id=participant.id, task=task, **values)
    replaced = {name: row.excluded[name] for name in values}
    work.session.execute(row.on_conflict_do_update(None, ["participant_id", "task"], set_=replaced))
    return DayBaseline(baseline, members, labeller.sober_s, walks)


def stored_members(work: UnitOfWork, participant: Participant, task: TaskName) -> list[SoberWalk]:
    """Return the walks of the stored baseline, whichever day's it is, if there is one."""
    packed = work.session.scalar(_MEMBERS, {"participant": participant.id, "task": task})
    return msgspec.msgpack.decode(packed, type=list[SoberWalk]) if packed else []


def forget(work: UnitOfWork, participant: Participant) -> None:
    """Delete a locked participant's stored baselines."""
    work.session.execute(delete(StoredBaseline).filter_by(participant_id=participant.id))
