"""The tables that a study exports. Their columns are also the data dictionary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any, Literal

from sqlalchemy import func, select
from sqlalchemy.orm import InstrumentedAttribute

from gaitcore.dose.days import day_of
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.scoring.estimates import wording_of
from services.study.drinking.labels import label_walk, load_labeller
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import iter_pages
from services.study.infra.times import Days, moment
from services.study.ingest.walks import has_current_features, load_measured
from services.study.reporting.drinking_log import MAX_DAYS, LogDay, drinking_log
from services.study.reporting.exports.writing import Column, Row, six_digits
from services.study.tables import DrinkReport, Participant, Prediction, Reading, Study, Walk

Name = Literal[
    "participants",
    "predictions",
    "features",
    "tandem-features",
    "labels",
    "logs",
    "drink-reports",
    "readings",
]
Rows = Callable[[UnitOfWork, Participant], Iterator[Row]]

PARTICIPANT_COLUMNS = (
    Column("participant_id", "text", "The participant."),
    Column("code", "text", "Their code."),
    Column("simulated", "boolean", "Whether the study is simulated, and says nothing of alcohol."),
)
"""The columns that begin every table."""
DICTIONARY = (
    Column("table", "text", "The export."),
    *(Column(name, "text", f"The column's {name}.") for name in Column._fields),
)
"""The columns of the data dictionary itself."""

_DRINKS = "the study's standard drinks"
_WALK_ID = Column("walk_id", "text", "It joins predictions, features and labels.")
_WALK = (
    Column("task", "text", "passive, or tandem for the guided walk."),
    Column("start", "time", "The walk's start."),
    Column("end", "time", "Its end."),
    Column("clock_assumed", "boolean", "Whether those times are a guess."),
)
_PREDICTION = (
    _WALK_ID,
    *_WALK,
    Column("steps", "integer", "In the walk."),
    Column("cadence_per_min", "number", "Cadence.", "steps/min"),
    Column("impairment", "number", "From 0 to 1. Unless calibrated, it measures unsteadiness."),
    Column("level", "text", "sober, tipsy or drunk. Unless calibrated, use wording."),
    Column("calibrated", "boolean", "Whether the study's alcohol labels checked the model."),
    Column("bac", "number", "Estimated from gait. Empty unless calibrated.", "g/dL"),
    Column("bac_low", "number", "The low end of its 90% interval.", "g/dL"),
    Column("bac_high", "number", "The high end.", "g/dL"),
    Column("basis", "text", "starter, global or ensemble."),
    Column("model", "text", "The model's version."),
    Column("compared_with", "text", "The personal baseline, or the reference."),
)
_PROFILE = (
    Column("sex", "text", "female, male or other."),
    Column("weight_kg", "number", "Weight.", "kg"),
    Column("height_cm", "number", "Height.", "cm"),
    Column("birth_year", "integer", "Year of birth."),
    Column("timezone", "text", "The IANA zone that their days follow."),
    Column("created_at", "time", "When they were enrolled."),
    Column("withdrawn_at", "time", "When they withdrew."),
)
_REPORT = (
    Column("kind", "text", "daily or hourly."),
    Column("day", "date", "The drinking day."),
    Column("drinks", "number", "As reported.", _DRINKS),
    Column("started_at", "time", "The drinking's start."),
    Column("ended_at", "time", "Its end."),
    Column("place", "text", "As reported."),
    Column("company", "text", "As reported."),
)
_READING = (
    Column("taken_at", "time", "When it was taken."),
    Column("bac", "number", "The reading, or the goggles' rating.", "g/dL"),
    Column("source", "text", "breath, blood, transdermal or goggles."),
)
_LABEL = (
    _WALK_ID,
    *_WALK,
    Column("bac", "number", "From readings or reports. Empty if unknown.", "g/dL"),
    Column("drinks", "number", "In the body, by the reports.", "US standard drinks"),
    Column("source", "text", "What the label rests on."),
    Column("baseline", "boolean", "Whether the walk is known to be sober."),
)
LOG = (
    Column("date", "date", "The day, from 06:00 to 06:00 in the participant's zone."),
    Column("drinks", "number", "Reported for the day. Empty is unknown, not none.", _DRINKS),
    Column("hourly_drinks", "number", "The sum of its hourly reports.", _DRINKS),
    Column("peak_ebac", "number", "Estimated from the reports.", "g/dL"),
    Column("peak_reading", "number", "The highest breath, blood or ankle reading.", "g/dL"),
    Column("gait_walking_minutes", "number", "What the gait columns rest on.", "min"),
    Column("gait_unsteady_minutes", "number", "Of those, with an impairment from 0.5.", "min"),
    Column("gait_impairment", "number", "The day's highest, from 0 to 1."),
    Column("gait_wording", "text", "That walk's level, as it may be shown."),
    Column("gait_calibrated", "boolean", "Whether a model checked against alcohol scored it."),
    Column("gait_bac", "number", "That walk's estimate. Empty unless calibrated.", "g/dL"),
    Column("disagreement", "text", "How gait and report disagree, if they do."),
)


@dataclass(frozen=True)
class Table:
    """An exported table: its columns, and the function that gives one participant's rows."""

    own_columns: tuple[Column, ...]
    rows_of: Rows

    @property
    def columns(self) -> tuple[Column, ...]:
        return PARTICIPANT_COLUMNS + self.own_columns

    def rows(self, work: UnitOfWork, study: Study) -> Iterator[Row]:
        """Yield the rows of everyone in a study, each beginning with who it is about."""
        for participant in participants_in(work, study):
            who = (participant.id, participant.code, study.simulated)
            yield from ((*who, *row) for row in self.rows_of(work, participant))


def participants_in(work: UnitOfWork, study: Study) -> Iterator[Participant]:
    """Yield a study's participants in order of enrolment."""
    query = select(Participant).filter_by(study_id=study.id)
    for page in iter_pages(work, query, Participant.created_at, Participant.id):
        yield from page


def dictionary() -> Iterator[Row]:
    """Yield the data dictionary: a row for each column of each table."""
    return ((name, *column) for name, table in TABLES.items() for column in table.columns)


def log_row(day: LogDay) -> Row:
    """Return a day of the drinking log as a row with the `LOG` columns."""
    measured_bac = [reading.bac for reading in day.readings if reading.source != "goggles"]
    gait_fields = [c.name.removeprefix("gait_") for c in LOG if c.name.startswith("gait_")]
    gait = [getattr(day.gait, name) if day.gait else None for name in gait_fields]
    reported = (day.date, day.drinks, day.hourly_drinks, day.peak_ebac)
    return (*reported, max(measured_bac, default=None), *gait, day.disagreement)


def _cells(record: object, columns: tuple[Column, ...]) -> Row:
    return [getattr(record, column.name) for column in columns]


def _record_table(columns: tuple[Column, ...], time: InstrumentedAttribute[Any]) -> Table:
    """Return a table that copies its columns from the stored records, in order of `time`."""

    def rows(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
        table: Any = time.class_
        query = select(table).filter_by(participant_id=participant.id)
        for page in iter_pages(work, query, time, table.id):
            yield from (_cells(record, columns) for record in page)

    return Table(columns, rows)


def _predictions(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    query = select(Prediction).filter_by(participant_id=participant.id, superseded_at=None)
    for page in iter_pages(work, query, Prediction.start, Prediction.id):
        yield from ((*_cells(p, _PREDICTION), wording_of(p.level, p.calibrated)) for p in page)


def _features(task: TaskName, work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    query = (
        select(Walk)
        .filter_by(participant_id=participant.id, task=task)
        .where(has_current_features())
    )
    for page in iter_pages(work, query, Walk.start, Walk.id):
        for walk, signal in zip(page, load_measured(work, page), strict=True):
            for start_s, row in zip(signal.window_starts_s, signal.features, strict=True):
                yield (walk.id, moment(round(start_s, 2)), walk.clock_assumed, *six_digits(row))


def _feature_table(task: TaskName) -> Table:
    columns = (Column(f.name, "number", f.definition, f.unit) for f in TASKS[task].features)
    context = (_WALK_ID, Column("start", "time", "The window's start."), _WALK[-1])
    return Table((*context, *columns), partial(_features, task))


def _labels(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    labeller = load_labeller(work, participant)
    query = select(Walk).filter_by(participant_id=participant.id)
    for page in iter_pages(work, query, Walk.start, Walk.id):
        for each in (label_walk(walk, labeller) for walk in page):
            label_cells = (getattr(each.label, name, None) for name in ("bac", "drinks", "source"))
            yield (each.walk.id, *_cells(each.walk, _WALK), *label_cells, each.in_baseline)


def _logs(work: UnitOfWork, participant: Participant) -> Iterator[Row]:
    """Yield a row for every day from a participant's first record to their last."""
    known: list[date] = []
    for time in (DrinkReport.day, Reading.taken_at, Prediction.start):
        ends = select(func.min(time), func.max(time)).filter_by(participant_id=participant.id)
        for end in filter(None, work.session.execute(ends).one()):
            known.append(
                day_of(end.timestamp(), participant.zone) if isinstance(end, datetime) else end
            )
    if not known:
        return
    first, last = min(known), max(known)
    while first <= last:
        days = Days(first, min(first + timedelta(MAX_DAYS), last))
        yield from map(log_row, drinking_log(work, participant, days).days)
        first = days.last + timedelta(1)


TABLES: dict[Name, Table] = {
    "participants": Table(_PROFILE, lambda _, each: iter([_cells(each, _PROFILE)])),
    "predictions": Table(
        (*_PREDICTION, Column("wording", "text", "The level as it may be shown.")), _predictions
    ),
    "features": _feature_table("passive"),
    "tandem-features": _feature_table("tandem"),
    "labels": Table(_LABEL, _labels),
    "logs": Table(LOG, _logs),
    "drink-reports": _record_table(_REPORT, DrinkReport.about),
    "readings": _record_table(_READING, Reading.taken_at),
}
