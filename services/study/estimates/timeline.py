"""A participant's timeline. It is pooled from their current predictions whenever it is read, so
no late batch or rerun can leave it out of date."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import reduce
from itertools import islice
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Function,
    LargeBinary,
    SQLColumnExpression,
    bindparam,
    case,
    func,
    literal_column,
    select,
)

from gaitcore.numerics.arrays import Bools, Floats
from gaitcore.timeline import CONTEXT_S, RECENT_S, Point, ScoredWalks, Timeline, pool, state_at
from services.study.infra.backend import UnitOfWork, in_binary
from services.study.infra.paging import Page, PageRequest, cursor_after, decode_cursor
from services.study.infra.times import CLOCK_SLACK, Period, epoch_s, in_bounds, moment, now
from services.study.tables import Participant, Prediction

_RECENT = timedelta(seconds=RECENT_S)
_CONTEXT = timedelta(seconds=CONTEXT_S) + _RECENT
_AT_ONCE = timedelta(days=7)
_MICROSECOND = timedelta(microseconds=1)

_CURRENT = (
    Prediction.superseded_at.is_(None)
    & ~Prediction.clock_assumed
    # Just after an upgrade, a walk that waits for its evidence gives no estimate, and not "steady".
    & (Prediction.evidence.is_not(None) | Prediction.bac.is_not(None))
    & (Prediction.start <= bindparam("latest"))
)
_COUNTS = (Prediction.participant_id == bindparam("participant")) & _CURRENT
_FIRST = select(func.min(Prediction.start)).where(_COUNTS, in_bounds(Prediction.start))
_LAST = select(func.max(Prediction.start)).where(_COUNTS)
_NUMBERS: dict[str, SQLColumnExpression[Any]] = {
    "start_s": epoch_s(Prediction.start),
    "end_s": epoch_s(Prediction.end),
    "walking_share": Prediction.walking_share,
    "evidence": Prediction.evidence,
    "implied_bac": Prediction.implied_bac,
    "implied_sd": Prediction.implied_sd,
    "impairment": Prediction.impairment,
}
_COLUMNS = _NUMBERS | {
    "guided": case((Prediction.task == "tandem", 1.0), else_=0.0),
    "sent_as_sober": case((Prediction.sent_as_sober, 1.0), else_=0.0),
    "pooled": case((Prediction.pooled, 1.0), else_=0.0),
    # Only release 0.1.0's predictions are shown as they were given, and have no implied BAC.
    **{
        name: case((~Prediction.pooled, getattr(Prediction, name)))
        for name in ("bac", "bac_low", "bac_high")
    },
}
"""The fields of `ScoredWalks`, and `pooled`."""
_IS_USUAL = (Prediction.task != "tandem") & ~Prediction.sent_as_sober & Prediction.pooled
_USUAL = {"guided": 0, "sent_as_sober": 0, "pooled": 1}
"""Nearly all walks have these values and no BAC as given, so only their `_NUMBERS` are read."""


def _packed(values: Iterable[SQLColumnExpression[Any]]) -> Function[bytes]:
    """Return the SQL that joins some values of all rows into one string of doubles.

    `benchmarks.history` shows how much longer a drinking log takes with a row for each walk.
    """
    nan = func.float8send(literal_column("'NaN'"))
    doubles: list[ColumnElement[bytes]] = [func.coalesce(func.float8send(v), nan) for v in values]
    row = reduce(lambda joined, double: joined.op("||")(double), doubles)
    return func.string_agg(row, literal_column("''"), type_=LargeBinary)


_PACKED = (
    _packed(_NUMBERS.values()).filter(_IS_USUAL),
    _packed(_COLUMNS.values()).filter(~_IS_USUAL),
)
# Without `select_from`, filtered aggregates name no table that `usable.py` would know to limit.
_WALKS = in_binary(
    select(*_PACKED).select_from(Prediction).where(_COUNTS, in_bounds(Prediction.start))
)
_WALKS_OF_EACH = (
    select(Prediction.participant_id, *_PACKED)
    .where(_CURRENT, in_bounds(Prediction.start))
    .group_by(Prediction.participant_id)
)


def points_at_walks(work: UnitOfWork, participant: Participant, since: datetime) -> list[Point]:
    """Return the state at the end of each walk from a time on, unless it was sent as sober."""
    walks, _ = _load(work, participant, Period(since - _CONTEXT))
    chosen = (walks.start_s >= since.timestamp()) & (walks.sent_as_sober == 0)
    return [*state_at(walks, walks.end_s[chosen])]


def pool_period(
    work: UnitOfWork, participant: Participant, start: datetime, end: datetime
) -> tuple[ScoredWalks, Timeline]:
    """Return the timeline from `start` up to `end`, and the walks that it was pooled from.

    It stops at the present, or at the last walk if the phone's clock is a little ahead.
    """
    walks, _ = _load(work, participant, Period(start - _CONTEXT, end + _CONTEXT))
    return walks, _pool(walks, start, end)


def iter_points(work: UnitOfWork, participant: Participant, period: Period) -> Iterator[Point]:
    """Yield the points of a period in order, pooling a week at a time."""
    start = period.start
    while True:
        reach = Period(start - 2 * _RECENT if start else None, period.end)
        first = work.session.scalar(_FIRST, _counting(participant) | reach.bounds)
        if first is None or (start and period.end and start >= period.end):
            return
        start = max(start or first, first)
        end = min(start + _AT_ONCE, period.end or start + _AT_ONCE)
        yield from pool_period(work, participant, start, end)[1]
        start = end


def list_points(
    work: UnitOfWork, participant: Participant, period: Period, page: PageRequest
) -> Page[Point]:
    """Return a page of the points in a period."""
    if page.cursor:
        after = decode_cursor(page.cursor)[0] + _MICROSECOND
        period = Period(max(after, period.start or after), period.end)
    points = list(islice(iter_points(work, participant, period), page.limit + 1))
    if len(points) <= page.limit:
        return Page(points, None)
    return Page(points[:-1], cursor_after(moment(points[-2].time_s), UUID(int=0)))


def latest_point(work: UnitOfWork, participant: Participant) -> Point | None:
    """Return the timeline's last point, however old it is. It rests on no later walk."""
    last = work.session.scalar(_LAST, _counting(participant))
    if last is None:
        return None
    return pool_period(work, participant, last, last + 2 * _RECENT)[1].point(-1)


def shown_for_walks(
    work: UnitOfWork, participant: Participant, start: datetime, end: datetime
) -> tuple[ScoredWalks, Timeline, Timeline]:
    """Return the walks that began in a period, the state to show for each, and the timeline.

    A walk's state is the timeline's at its time, unless its prediction is not `pooled`.
    """
    reach = Period(start - _CONTEXT, end + _RECENT + _CONTEXT)
    return _shown(*_load(work, participant, reach), start, end)


def shown_for_each(
    work: UnitOfWork, periods: Mapping[Participant, Period]
) -> Iterator[tuple[Participant, tuple[ScoredWalks, Timeline, Timeline]]]:
    """Yield what `shown_for_walks` gives for each participant who has walks, from one query."""
    if not periods:
        return
    people = {person.id: person for person in periods}
    reach = {
        "start": min(each.bounds["start"] for each in periods.values()) - _CONTEXT,
        "end": max(each.bounds["end"] for each in periods.values()) + _RECENT + _CONTEXT,
        "latest": now() + CLOCK_SLACK,
    }
    query = _WALKS_OF_EACH.where(Prediction.participant_id.in_(people))
    for person_id, *packed in work.session.execute(query, reach):
        person = people[person_id]
        start, end = periods[person].bounds.values()
        yield person, _shown(*_unpack(*packed), start, end)


def _shown(
    walks: ScoredWalks, pooled: Bools, start: datetime, end: datetime
) -> tuple[ScoredWalks, Timeline, Timeline]:
    timeline = _pool(walks, start, end + _RECENT)
    within = slice(*walks.start_s.searchsorted([start.timestamp(), end.timestamp()]))
    walks, own = walks[within], ~pooled[within]
    states = timeline[timeline.time_s.searchsorted(walks.end_s)]
    for name in ("impairment", "bac", "bac_low", "bac_high"):
        getattr(states, name)[own] = getattr(walks, name)[own]
    return walks, states, timeline


def _load(work: UnitOfWork, participant: Participant, period: Period) -> tuple[ScoredWalks, Bools]:
    """Return the scored walks that began in a period, and whether each prediction is `pooled`.

    Walks without a known time, and those that are yet to come, are left out.
    """
    return _unpack(*work.session.execute(_WALKS, _counting(participant) | period.bounds).one())


def _unpack(usual: bytes | None, others: bytes | None) -> tuple[ScoredWalks, Bools]:
    """Return the walks in the two strings of `_PACKED`, and whether each is `pooled`."""
    numbers = np.frombuffer(usual or b"", ">f8").reshape(-1, len(_NUMBERS))
    table = np.repeat([[_USUAL.get(name, np.nan)] for name in _COLUMNS], len(numbers), axis=1)
    table[: len(_NUMBERS)] = numbers.T
    rest = np.frombuffer(others or b"", ">f8").reshape(-1, len(_COLUMNS))
    return _as_walks(np.hstack([table, rest.T]))


def _as_walks(table: Floats) -> tuple[ScoredWalks, Bools]:
    """Return the walks in order of time, and whether each is `pooled`, from (`_COLUMNS`, walks)."""
    columns = dict(zip(_COLUMNS, table, strict=True))
    order = np.argsort(columns["end_s"], kind="stable")
    is_pooled = columns.pop("pooled")[order] == 1
    return ScoredWalks(**columns)[order], is_pooled


def _pool(walks: ScoredWalks, start: datetime, end: datetime) -> Timeline:
    latest_s = max(now().timestamp(), walks.end_s.max(initial=0)) + 1e-3
    return pool(walks, start.timestamp(), min(end.timestamp(), latest_s))


def _counting(participant: Participant) -> dict[str, Any]:
    """Return the parameters of `_COUNTS`."""
    return {"participant": participant.id, "latest": now() + CLOCK_SLACK}
