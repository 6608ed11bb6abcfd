"""The tables that a study exports, and where their rows come from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import partial
from math import isnan
from typing import Any, Literal

from sqlalchemy import func, select
from sqlalchemy.orm import InstrumentedAttribute

from gaitcore.dose.days import day_of
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.scoring.estimates import wording_of
from services.study.drinking import wrist
from services.study.drinking.labels import label_walk, load_labeller
from services.study.estimates import timeline
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import iter_pages
from services.study.infra.times import Days, Period, moment
from services.study.ingest.walks import is_comparable, load_measured
from services.study.reporting.drinking_log import MAX_DAYS, DrinkingLog, LogDay, drinking_log
from services.study.reporting.exports import protocol
from services.study.reporting.exports.columns import (
    CORRECTION,
    LABEL,
    LOG,
    PARTICIPANT_COLUMNS,
    POINT,
    PREDICTION,
    PROFILE,
    PROTOCOL_COLUMNS,
    READING,
    REPORT,
    SET_ASIDE,
    TIMELINE_INPUT,
    WALK,
    WALK_ID,
    WRIST_SAMPLE,
)
from services.study.reporting.exports.writing import Column, Row, cells_of, six_digits
from services.study.tables import (
    Consent,
    Correction,
    DrinkReport,
    Participant,
    Prediction,
    Reading,
    Screening,
    Study,
    Walk,
)

Name = Literal[
    "participants",
    "predictions",
    "features",
    "tandem-features",
    "labels",
    "logs",
    "drink-reports",
    "readings",
    "timeline",
    "set-aside",
    "wrist-samples",
    "corrections",
    "compliance",
    "alerts",
    "screenings",
    "consents",
    "quality",
]
Rows = Callable[[UnitOfWork, Participant], Iterator[Row]]


@dataclass(frozen=True)
class Table:
    """An exported table: its columns, and the function that gives one participant's rows."""

    own_columns: tuple[Column, ...]
    rows_of: Rows

    @property
    def columns(self) -> tuple[Column, ...]:
        return PARTICIPANT_COLUMNS + self.own_columns + PROTOCOL_COLUMNS

    def rows(self, work: UnitOfWork, study: Study) -> Iterator[Row]:
        """Yield the rows of everyone in a study, each with who it is about and its study day."""
        kinds = [column.kind for column in self.own_columns]
        dated_by = kinds.index("date" if "date" in kinds else "time")
        for participant in participants_in(work, study):
            who = (participant.id, participant.code, study.simulated)
            zone = participant.zone
            for row in self.rows_of(work, participant):
                number = None
                if participant.starts_on:
                    number = participant.study_day(_day_of(row[dated_by], zone))
                yield *who, *row, participant.external_id, participant.arm, number


def participants_in(work: UnitOfWork, study: Study) -> Iterator[Participant]:
    """Yield a study's participants in order of enrolment."""
    query = select(Participant).filter_by(study_id=study.id)
    for page in iter_pages(work, query, Participant.created_at, Participant.id):
        yield from page


def dictionary() -> Iterator[Row]:
    """Yield the data dictionary: a row for each column of each table."""
    return ((name, *column) for name, table in TABLES.items() for column in table.columns)


def days_to_list(log: DrinkingLog) -> Iterator[LogDay]:
    """Yield the days of a log that lie in the period, or of which something is known."""
    for day in log.days:
        numbers = day.drinks, day.hourly_drinks, day.peak_tac_ug_l
        is_known = any(each is not None for each in numbers) or day.readings or day.gait
        if day.in_period or is_known or day.set_aside:
            yield day


def log_row(day: LogDay) -> Row:
    """Return a day of the drinking log as a row with the `LOG` columns."""
    measured_bac = [reading.bac for reading in day.readings if reading.source != "goggles"]
    cells = vars(day) | {
        "peak_reading": max(measured_bac, default=None),
        "set_aside_minutes": round(sum(each.minutes for each in day.set_aside), 2),
    }
    if day.gait:
        cells |= {f"gait_{name}": value for name, value in vars(day.gait).items()}
    return [cells.get(column.name) for column in LOG]


def _day_of(when: date | datetime, zone: tzinfo) -> date:
    return day_of(when.timestamp(), zone) if isinstance(when, datetime) else when


def _record_table(columns: tuple[Column, ...], time: InstrumentedAttribute[Any]) -> Table:
    """Return a table that copies its columns from the stored records, in order of `time`."""

    def rows(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
        table: Any = time.class_
        query = select(table).filter_by(participant_id=participant.id)
        for page in iter_pages(work, query, time, table.id):
            yield from (cells_of(record, columns) for record in page)

    return Table(columns, rows)


def _predictions(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    query = select(Prediction).filter_by(participant_id=participant.id, superseded_at=None)
    for page in iter_pages(work, query, Prediction.start, Prediction.id):
        for each in page:
            wording = wording_of(each.level, each.calibrated)
            yield (*cells_of(each, PREDICTION), wording, *cells_of(each, TIMELINE_INPUT))


def _timeline(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    for point in timeline.iter_points(work, participant, Period()):
        yield (moment(point.time_s), *cells_of(point, POINT))


def _set_aside(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    query = select(Walk).filter_by(participant_id=participant.id).where(Walk.set_aside.is_not(None))
    for page in iter_pages(work, query, Walk.start, Walk.id):
        yield from ((*cells_of(walk, SET_ASIDE[:-1]), walk.set_aside) for walk in page)


def _wrist_samples(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    for samples in wrist.iter_samples(work, participant, Period()):
        for time_s, tac_ug_l, temperature_c in samples.tolist():
            yield moment(time_s), tac_ug_l, None if isnan(temperature_c) else temperature_c


def _features(task: TaskName, work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    query = select(Walk).filter_by(participant_id=participant.id, task=task).where(is_comparable())
    for page in iter_pages(work, query, Walk.start, Walk.id):
        for walk, signal in zip(page, load_measured(work, page), strict=True):
            for start_s, row in zip(signal.window_starts_s, signal.features, strict=True):
                yield (walk.id, moment(round(start_s, 2)), walk.clock_assumed, *six_digits(row))


def _feature_table(task: TaskName) -> Table:
    columns = (Column(f.name, "number", f.definition, f.unit) for f in TASKS[task].features)
    context = (WALK_ID, Column("start", "time", "The window's start."), WALK[-1])
    return Table((*context, *columns), partial(_features, task))


def _labels(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    labeller = load_labeller(work, participant)
    query = select(Walk).filter_by(participant_id=participant.id, set_aside=None)
    for page in iter_pages(work, query, Walk.start, Walk.id):
        for each in (label_walk(walk, labeller) for walk in page):
            label_cells = (getattr(each.label, name, None) for name in ("bac", "drinks", "source"))
            yield (each.walk.id, *cells_of(each.walk, WALK), *label_cells, each.in_baseline)


def _logs(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    """Yield a row for every day from a participant's first record to their last.

    A day outside their period has one only if something is known of it, since it is not unreported.
    """
    known: list[date] = []
    for time in (DrinkReport.day, Reading.taken_at, Walk.start):
        ends = select(func.min(time), func.max(time)).filter_by(participant_id=participant.id)
        for end in filter(None, work.session.execute(ends).one()):
            known.append(_day_of(end, participant.zone))
    for samples in wrist.iter_samples(work, participant, Period()):
        known += [day_of(time_s, participant.zone) for time_s in samples[[0, -1], 0]]
    if not known:
        return
    for days in Days(min(known), max(known)).in_parts(MAX_DAYS):
        yield from map(log_row, days_to_list(drinking_log(work, participant, days)))


TABLES: dict[Name, Table] = {
    "participants": Table(PROFILE, lambda _, each: iter([cells_of(each, PROFILE)])),
    "predictions": Table(
        (*PREDICTION, Column("wording", "text", "The level as it may be shown."), *TIMELINE_INPUT),
        _predictions,
    ),
    "features": _feature_table("passive"),
    "tandem-features": _feature_table("tandem"),
    "labels": Table(LABEL, _labels),
    "logs": Table(LOG, _logs),
    "drink-reports": _record_table(REPORT, DrinkReport.about),
    "readings": _record_table(READING, Reading.taken_at),
    "timeline": Table((Column("time", "time", "The point's time."), *POINT), _timeline),
    "set-aside": Table(SET_ASIDE, _set_aside),
    "wrist-samples": Table(WRIST_SAMPLE, _wrist_samples),
    "corrections": _record_table(CORRECTION, Correction.corrected_at),
    "compliance": Table(protocol.COMPLIANCE, protocol.compliance_rows),
    "alerts": Table(protocol.ALERT, protocol.alert_rows),
    "screenings": _record_table(protocol.SCREENING, Screening.taken_at),
    "consents": _record_table(protocol.CONSENT, Consent.given_at),
    "quality": Table(protocol.QUALITY, protocol.quality_rows),
}
