"""Search the several tables that Observations come from, as one list in order of time."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from sqlalchemy import ColumnElement, Select, select
from sqlalchemy.orm import InstrumentedAttribute

from services.api.fhir import resources
from services.api.fhir.resources import CATEGORIES, LOCAL, LOINC, Json
from services.api.schemas.fields import parse_time
from services.study.access import audit
from services.study.access.permissions import Caller
from services.study.estimates.timeline import shown_for_walks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError, NotFoundError
from services.study.infra.paging import Page, PageRequest, count_of, cursor_after, paginate
from services.study.infra.times import Period
from services.study.tables import DrinkReport, Participant, Prediction, Reading, Screening, Walk


@dataclass(frozen=True, eq=False)
class ObservationKind:
    """One kind of Observation: its code, the rows that it comes from, and how a row is written."""

    system: str
    code: str
    text: str
    category: str
    time: InstrumentedAttribute[datetime]
    condition: ColumnElement[bool]
    describe: Callable[[UnitOfWork, Sequence[Any]], Iterable[Json]]
    """Writes the fields that are particular to each of one participant's rows."""

    @property
    def table(self) -> Any:
        """The table that its rows are in."""
        return self.time.class_

    @property
    def records(self) -> Select[Any]:
        """A query for all of its rows."""
        return select(self.table).where(self.condition)

    def resources(self, work: UnitOfWork, records: Sequence[Any]) -> list[Json]:
        """Write rows of one participant, in order of time, as Observations."""
        return [
            resources.observation(record, self.system, self.code, self.text, self.category) | own
            for record, own in zip(records, self.describe(work, records), strict=True)
        ]


def _each(write: Callable[[Any], Json]) -> Callable[[UnitOfWork, Sequence[Any]], Iterable[Json]]:
    return lambda _, records: map(write, records)


def _with_timeline(work: UnitOfWork, predictions: Sequence[Prediction]) -> Iterator[Json]:
    """Write each prediction with the state that the timeline shows at its time."""
    if not predictions:
        return
    first, last = predictions[0], predictions[-1]
    walks, states, _ = shown_for_walks(work, first.participant, first.start - _SLACK, last.end)
    for each in predictions:
        index = walks.start_s.searchsorted((each.start - _SLACK).timestamp())
        # A walk that is dated in the future is not on the timeline yet.
        yield resources.of_prediction(
            each, states.point(int(index)) if index < len(walks) else each
        )


_SLACK = timedelta(milliseconds=1)
_DRINKS = (DrinkReport.about, DrinkReport.kind == "daily", _each(resources.of_report))
_GAIT = (
    Prediction.start,
    Prediction.superseded_at.is_(None) & ~Prediction.clock_assumed,
    _with_timeline,
)
_KINDS = [
    ObservationKind(LOINC, "74013-4", "Alcoholic drinks per day", "social-history", *_DRINKS),
    *(
        ObservationKind(
            LOINC,
            code,
            f"{name.upper()} total score",
            "survey",
            Screening.taken_at,
            Screening.instrument == name,
            _each(resources.of_screening),
        )
        for name, code in (("audit", "75624-7"), ("audit-c", "75626-2"))
    ),
    *(
        ObservationKind(
            LOCAL,
            f"{source}-alcohol",
            f"Alcohol by a {source} test, on the scale of blood",
            "laboratory",
            Reading.taken_at,
            Reading.source == source,
            _each(resources.of_reading),
        )
        for source in ("breath", "blood", "transdermal")
    ),
    ObservationKind(
        LOCAL, "gait-impairment", "Impairment of gait, from 0 to 1", "activity", *_GAIT
    ),
    ObservationKind(
        LOCAL,
        "gait-set-aside",
        "Walking that was not scored",
        "activity",
        Walk.start,
        Walk.set_aside.is_not(None) & ~Walk.clock_assumed,
        _each(resources.of_set_aside),
    ),
]


def read(work: UnitOfWork, caller: Caller, record_id: UUID) -> Json:
    """Return the Observation with this id, from whichever table has it."""
    for kind in _shown_to(caller):
        query = kind.records.join(Participant).where(caller.participants)
        if record := work.session.scalar(query.where(kind.table.id == record_id)):
            audit.note_participants(work, [record.participant])
            return kind.resources(work, [record])[0]
    raise NotFoundError(f"There is no observation {record_id}.")


def search(
    work: UnitOfWork,
    caller: Caller,
    participant: Participant,
    tokens: Mapping[str, Sequence[str]],
    dates: Sequence[str],
    page: PageRequest,
) -> tuple[Page[Json], int]:
    """Return a page of a participant's matching Observations, and the number of all matches.

    `tokens` holds the values of FHIR's token parameters, `code` and `category`.
    """
    periods = [_period(text, participant.zone) for text in dates]
    found, total, more = [], 0, False
    for kind in _shown_to(caller):
        values = {"code": (kind.system, kind.code), "category": (CATEGORIES, kind.category)}
        if all(_matches(each, *values[name]) for name in tokens for each in tokens[name]):
            query = kind.records.filter_by(participant_id=participant.id)
            query = query.where(*(period.holds(kind.time) for period in periods))
            total += count_of(work, query)
            part = paginate(work, query, page, kind.time, kind.table.id)
            written = zip(part.items, kind.resources(work, part.items), strict=True)
            found += [(getattr(row, kind.time.key), row.id, each) for row, each in written]
            if part.next is not None:
                more = True
    shown = sorted(found, key=lambda each: each[:2])[: page.limit]
    cursor = cursor_after(*shown[-1][:2]) if more or len(found) > len(shown) else None
    return Page([each[2] for each in shown], cursor), total


def _shown_to(caller: Caller) -> list[ObservationKind]:
    return [kind for kind in _KINDS if caller.sees_estimates or kind.table is not Prediction]


def _matches(choices: str, system: str, code: str) -> bool:
    return bool({*choices.split(",")} & {code, f"{system}|{code}", f"{system}|"})


def _period(text: str, zone: ZoneInfo) -> Period:
    """Turn a FHIR date parameter, such as `ge2026-03`, into a period.

    A value stands for the whole of its year, month, day, minute or second.
    """
    prefix, value = (text[:2], text[2:]) if text[:2].isalpha() else ("eq", text)
    try:
        start, end = (t if t.tzinfo else t.replace(tzinfo=zone) for t in _extent(value))
    except ValueError as error:
        raise InvalidError(f"date: {error}.") from None
    start, end = start.astimezone(UTC), end.astimezone(UTC)
    periods = {
        "eq": Period(start, end),
        **dict.fromkeys(("gt", "sa"), Period(end)),
        **dict.fromkeys(("lt", "eb"), Period(None, start)),
        "ge": Period(start),
        "le": Period(None, end),
    }
    if prefix not in periods:
        raise InvalidError(f"date: the prefix must be one of {', '.join(periods)}.")
    return periods[prefix]


def _extent(value: str) -> tuple[datetime, datetime]:
    """Return the start and the end of the year, month, day, minute or second that a value names."""
    start = parse_time(value + {4: "-01-01", 7: "-01"}.get(len(value), ""))
    if isinstance(start, datetime):
        return start, start + timedelta(seconds=1 if re.search(r"T\d\d:\d\d:", value) else 60)
    if len(value) == 4:
        end = date(start.year + 1, 1, 1)
    elif len(value) == 7:
        end = (start + timedelta(31)).replace(day=1)
    else:
        end = start + timedelta(1)
    return datetime.combine(start, time()), datetime.combine(end, time())
