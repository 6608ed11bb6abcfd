"""Find the batches that lie next to a batch in time, or repeat it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import bindparam, select, union_all

from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Floats
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import as_spans
from services.study.infra.usable import including_withheld
from services.study.tables import Batch, Walk

REACH_S = 180
"""How far into neighbouring batches the walks are found afresh."""

CONTEXT_S = 40
"""How much signal is read beyond that reach, to judge the walking at its edges in context."""

_NEAR = timedelta(minutes=10)
"""More than the reach, a walk that crosses its end, and every context that is added to those."""

_THEIRS = select(Batch.id).where(Batch.participant_id == bindparam("participant"))
_COPIES = _THEIRS.where(Batch.samples_digest == bindparam("digest"))
_BESIDE = _THEIRS.where(Batch.end >= bindparam("start"), Batch.start <= bindparam("end"))
_NEIGHBOURS = (
    select(Batch)
    .where(Batch.id.in_(union_all(_COPIES, _BESIDE)), Batch.id != bindparam("id"))
    .execution_options(autoflush=False)  # only the batch itself has changed, and will again
)


@dataclass(frozen=True)
class Neighbours:
    """A batch that has been read, with the person's other batches that are near it or repeat it."""

    batch: Batch
    others: Sequence[Batch]

    @property
    def copies(self) -> list[Batch]:
        """The other batches with the same samples, whatever their format or times."""
        same = self.batch.samples_digest, self.batch.task
        return [each for each in self.others if (each.samples_digest, each.task) == same]

    def within(self, spans_s: Floats) -> list[Batch]:
        """Return those, the batch included, that have a known time and samples in the spans."""
        return [
            each
            for each in (self.batch, *self.others)
            if each.coverage and not each.clock_assumed
            if spans.touch(coverage_of([each]), spans_s)
        ]


def neighbours_of(work: UnitOfWork, batch: Batch) -> Neighbours:
    """Fetch a batch's neighbours in one query. It has none until it has been read."""
    if not (batch.start and batch.end):
        return Neighbours(batch, [])
    values = {
        "id": batch.id,
        "participant": batch.participant_id,
        "digest": batch.samples_digest,
        "start": batch.start - _NEAR,
        "end": batch.end + _NEAR,
    }
    return Neighbours(batch, work.session.scalars(_NEIGHBOURS, values).all())


def walks_of(work: UnitOfWork, batches: Sequence[Batch]) -> Sequence[Walk]:
    """Return the walks that the arrival of these batches made."""
    theirs = select(Walk).where(Walk.batch_id.in_(batch.id for batch in batches))
    return work.session.scalars(including_withheld(theirs)).all()


def coverage_of(batches: Sequence[Batch]) -> Floats:
    """Return the spans of time in which these batches have samples."""
    return as_spans((span.lower, span.upper) for b in batches for span in b.coverage or ())
