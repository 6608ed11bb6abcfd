"""Work out the context of walks that releases before 0.3.0 stored without one.

It takes only the times of the stored walks and batches, so the raw batches may have expired.
"""

from collections.abc import Sequence

from sqlalchemy import select

from gaitcore.numerics import spans
from gaitcore.signals.recording import MAX_GAP_S
from gaitcore.walking.bouts import REACH_S, Bouts
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import as_spans, ranges_as_text, ranges_in_sql
from services.study.ingest.walks import dated_walks, spans_of
from services.study.tables import Batch, Participant, Walk


def fill_in(work: UnitOfWork, participant: Participant, walks: Sequence[Walk]) -> None:
    """Give a context to those of a participant's walks that have none."""
    if not (lacking := [walk for walk in walks if walk.bout_s is None]):
        return
    near_s = spans.widen(spans_of(lacking), REACH_S)
    walked = dated_walks(participant, near_s).with_only_columns(Walk.start, Walk.end)
    walking_s = spans.union(as_spans(work.session.execute(walked).all()), spans_of(lacking))
    covered = select(Batch.coverage).filter_by(participant_id=participant.id)
    near = Batch.coverage.overlaps(ranges_in_sql(ranges_as_text(near_s)))
    coverages = work.session.scalars(covered.where(near))
    recorded_s = as_spans((each.lower, each.upper) for own in coverages for each in own or ())
    bouts = Bouts(spans.bridge(spans.union(recorded_s, walking_s), MAX_GAP_S), walking_s)
    for walk in lacking:
        context = bouts.context(walk.start.timestamp(), walk.end.timestamp())
        walk.bout_s, walk.walking_share = context
