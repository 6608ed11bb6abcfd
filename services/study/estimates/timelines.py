"""The timelines of several participants, from one query."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sqlalchemy import LargeBinary, func, literal_column, select

from gaitcore.timeline import ScoredWalks, Timeline
from services.study.estimates.timeline import _COLUMNS, _CONTEXT, _COUNTS, _PACKED, _RECENT, _pool
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import CLOCK_SLACK, Period, in_bounds, now
from services.study.tables import Participant, Prediction

_OF_ANYONE: list[Any] = list(_COUNTS.get_children())[1:]
"""The conditions after the first, which names one participant."""
_WALKS_OF_EACH = (
    select(
        Prediction.participant_id, func.string_agg(_PACKED, literal_column("''"), type_=LargeBinary)
    )
    .where(*_OF_ANYONE, in_bounds(Prediction.start))
    .group_by(Prediction.participant_id)
)


def shown_for_each(
    work: UnitOfWork, periods: Mapping[Participant, Period]
) -> Iterator[tuple[Participant, tuple[ScoredWalks, Timeline, Timeline]]]:
    """Yield what `shown_for_walks` gives for each participant's period, if they have any walks."""
    if not periods:
        return
    people = {person.id: person for person in periods}
    reach = {
        "start": min(each.bounds["start"] for each in periods.values()) - _CONTEXT,
        "end": max(each.bounds["end"] for each in periods.values()) + _RECENT + _CONTEXT,
        "latest": now() + CLOCK_SLACK,
    }
    query = _WALKS_OF_EACH.where(Prediction.participant_id.in_(people))
    for person_id, packed in work.session.execute(query, reach):
        start, end = periods[people[person_id]].bounds.values()
        table = np.frombuffer(packed, ">f8").reshape(-1, len(_COLUMNS)).astype(np.float64)
        columns = dict(zip(_COLUMNS, table.T, strict=True))
        order = np.argsort(columns["end_s"], kind="stable")
        pooled = columns.pop("pooled")[order]
        walks = ScoredWalks(**columns)[order]
        timeline = _pool(walks, start, end + _RECENT)
        within = slice(*walks.start_s.searchsorted([start.timestamp(), end.timestamp()]))
        walks, own = walks[within], pooled[within] != 1
        states = timeline[timeline.time_s.searchsorted(walks.end_s)]
        for name in ("impairment", "bac", "bac_low", "bac_high"):
            getattr(states, name)[own] = getattr(walks, name)[own]
        yield people[person_id], (walks, states, timeline)
