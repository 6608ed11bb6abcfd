"""Read a table of `person`, `time`, `bac` and features, such as a study exports."""

import re
from dataclasses import replace
from datetime import date, datetime
from typing import get_args
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gaitcore.dose.labels import MAX_READING_BAC
from gaitcore.errors import DatasetError, RecordingError
from gaitcore.evaluation.dataset import Dataset, Origin, days_of, local_times_of
from gaitcore.features.magnitudes import MAGNITUDE_NAMES
from gaitcore.formats.table import as_numbers, find_header, read_cells
from gaitcore.formats.unpacking import as_utf8, unpack
from gaitcore.learning.time_of_day import LocalTimes
from gaitcore.numerics.arrays import Floats, Ints

MAX_COLUMNS = 2000

_NEEDED = ["person", "time", "bac"]
_CONTEXT = (*_NEEDED, "drinks", "day", "hour", "baseline", "data", "phone_rate_hz")
_NOT_GAIT = re.compile(
    r"(.*[ _.])?id|pid|participant|subject|user|start|end|timestamp|date|session|trial|index|row"
    r"|unnamed.*"
)
_NO_PERSON = ["", "person", "na", "n/a", "nan", "null", "none"]
_YEAR_2200_S = 7.26e9
"""The start of the year 2200, in seconds since 1970."""
_EXPECTED = "It needs the columns person, time and bac, and then the features."
_MAX_VALUE = 1e30
"""A number of this size or more counts as missing."""
_MAX_BASELINE_BAC = 0.01
"""In g/dL. A baseline row must have a lower label."""
_MIN_BAC = -0.05
"""In g/dL. Ankle readings can be slightly negative, and count as zero."""
_TIME_RANGE_S = (-1e9, 1e11)
"""Since 1970. A larger median means a smaller unit than seconds."""
_WORDS: dict[str, dict[str, float]] = {
    "sex": {"female": 0, "f": 0, "male": 1, "m": 1, "other": 0.5},
    "baseline": {"true": 1, "false": 0},
}


def read_table(content: bytes, zone: ZoneInfo) -> Dataset:
    """Read a feature table's bytes as a data set. Raises `DatasetError` with the cause."""
    try:
        content, notes = unpack(content)
        text = as_utf8(content)
        header = find_header(text, _NEEDED, _EXPECTED, "feature table")
        if len(header.names) > MAX_COLUMNS:
            raise DatasetError(f"The table has over {MAX_COLUMNS:,} columns, which is the limit.")
        cells, dropped = read_cells(text, header, [name for name in header.names if name])
        # A repeated header, or a row of empty cells, is no window.
        person = pc.utf8_lower(pc.utf8_trim_whitespace(cells["person"]))
        named = pc.invert(pc.is_in(person, pa.array(_NO_PERSON)))
        nameless = len(cells) - pc.sum(named, min_count=0).as_py()
        notes += dropped
        if nameless:
            notes += (f"Dropped {nameless:,} rows that name no person.",)
        return _as_dataset(cells.filter(named), zone, list(notes))
    except RecordingError as error:
        raise DatasetError(str(error)) from None


def _as_dataset(cells: pa.Table, zone: ZoneInfo, notes: list[str]) -> Dataset:
    def optional(name: str) -> Floats:
        return _numbers(cells, name) if name in cells.column_names else np.full(len(cells), np.nan)

    time_s, baseline = _times(cells["time"], zone), optional("baseline") > 0
    bac = _numbers(cells, "bac")
    if (drinking := baseline & (bac >= _MAX_BASELINE_BAC)).any():
        raise DatasetError(f"A baseline is sober, but a row of it has a bac of {bac[drinking][0]}.")
    bac = np.where(baseline, 0, bac)
    usable = np.isfinite(time_s) & np.isfinite(bac)
    if not usable.any():
        raise DatasetError("No row of the table has a person, a time and a bac.")
    if (highest := bac[usable].max()) > MAX_READING_BAC or bac[usable].min() < _MIN_BAC:
        raise DatasetError(
            f"bac runs from {bac[usable].min():g} to {highest:g}, but it must be in g/dL, from 0 to"
            f" {MAX_READING_BAC}. A BAC of 0.08% is written 0.08."
        )
    if not usable.all():
        notes.append(f"Dropped {(~usable).sum():,} rows without a time or a bac.")
    magnitude_names = MAGNITUDE_NAMES if {*MAGNITUDE_NAMES} <= {*cells.column_names} else ()
    features = _features(cells, [*_CONTEXT, *magnitude_names], notes)
    magnitudes = [np.abs(np.nan_to_num(_numbers(cells, name))) for name in magnitude_names]
    nothing = np.empty((len(cells), 0))
    times, hour = local_times_of(np.nan_to_num(time_s), zone), optional("hour")
    dataset = Dataset(
        person=_codes(cells["person"]),
        time_s=time_s,
        day=_days(cells, np.nan_to_num(time_s), zone, notes),
        hour=np.where(np.isfinite(hour), hour % 24, times.hour),
        weekday=_weekdays(cells, times),
        bac=np.maximum(bac, 0),
        drinks=optional("drinks"),
        baseline=baseline,
        names=tuple(features),
        features=np.column_stack(list(features.values())),
        magnitudes=np.column_stack([nothing, *magnitudes]),
        origin=_origin(cells),
        notes=tuple(notes),
        phone_rate_hz=optional("phone_rate_hz"),
    )
    return _with_days_apart(dataset.rows(usable).in_order())


def _features(cells: pa.Table, others: list[str], notes: list[str]) -> dict[str, Floats]:
    features = {}
    for name in [name for name in cells.column_names if name not in others]:
        if _NOT_GAIT.fullmatch(name):
            notes.append(f"Left out the column {name}, which tells who or when and not how.")
            continue
        try:
            values = _numbers(cells, name)
        except RecordingError as error:
            notes.append(f"Left out a column. {error}")
            continue
        if np.isfinite(values).any():
            features[name] = values
        else:
            notes.append(f"Left out the column {name}, which is empty.")
    if not features:
        raise DatasetError(
            " ".join(["The table has no column of features.", *notes[-1:], _EXPECTED])
        )
    return features


def _texts(column: pa.ChunkedArray) -> list[str]:
    return list(pc.utf8_trim_whitespace(column).to_pylist())


def _numbers(cells: pa.Table, name: str) -> Floats:
    words = _WORDS.get(name)
    column = cells[name]
    if words:
        column = pa.chunked_array(
            [[str(words.get(x.lower(), x)) for x in _texts(column)]], pa.string()
        )
    values = as_numbers(column, name)
    return np.where(np.abs(values) < _MAX_VALUE, values, np.nan)


def _times(column: pa.ChunkedArray, zone: ZoneInfo) -> Floats:
    try:
        time_s = as_numbers(column, "time")
    except RecordingError:
        time_s = np.array([_parse_time(text, zone) for text in _texts(column)])
    known = time_s[np.isfinite(time_s)]
    while len(known) and np.median(known) > _TIME_RANGE_S[1]:  # ms, µs or ns since 1970
        time_s, known = time_s / 1000, known / 1000
    if len(known) and np.median(known) > _YEAR_2200_S:
        raise DatasetError("The times are neither seconds since 1970 nor ISO 8601.")
    return np.where((time_s > _TIME_RANGE_S[0]) & (time_s < _TIME_RANGE_S[1]), time_s, np.nan)


def _parse_time(text: str, zone: ZoneInfo) -> float:
    if not text:
        return np.nan
    try:
        time = datetime.fromisoformat(text)
        return (time if time.tzinfo else time.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        raise DatasetError(
            f"The time {text[:40]!r} is neither seconds nor ISO 8601, such as 2026-03-14T21:30:00Z."
        ) from None


def _codes(column: pa.ChunkedArray) -> Ints:
    """Return a number for each text, in order. A spreadsheet's 1.0 is 1, and 10 comes after 2."""
    texts = [re.sub(r"(?<=\d)[.,]0+$", "", text) for text in _texts(column)]
    ordered = sorted(set(texts), key=lambda x: (re.sub(r"\d+", lambda n: n[0].zfill(20), x), x))
    code = {text: number for number, text in enumerate(ordered)}
    return np.array([code[text] for text in texts], dtype=np.int64)


def _days(cells: pa.Table, time_s: Floats, zone: ZoneInfo, notes: list[str]) -> Ints:
    """Return each row's day, from the `day` column or else from its time.

    A study's export has each person's own days.
    """
    if "day" in cells.column_names:
        if all(_texts(cells["day"])):
            return _codes(cells["day"])
        notes.append("The day column has gaps, so the days were taken from the times.")
    return days_of(time_s, zone)


def _weekdays(cells: pa.Table, times: LocalTimes) -> Ints:
    """Return each row's weekday: by the `day` column if that holds dates, and else by its time."""
    weekdays = times.weekday.copy()
    if "day" in cells.column_names:
        days, index = np.unique(_texts(cells["day"]), return_inverse=True)
        known = np.array([_weekday(text) for text in days])[index]
        weekdays[known >= 0] = known[known >= 0]
    return weekdays


def _weekday(text: str) -> int:
    try:
        return date.fromisoformat(text).weekday()
    except ValueError:
        return -1


def _with_days_apart(dataset: Dataset) -> Dataset:
    """Shift the days apart where time starts again each day, so that the days give the order."""
    if all(
        np.count_nonzero(np.diff(dataset.day[rows])) < len(np.unique(dataset.day[rows]))
        for rows in dataset.people
    ):
        return dataset
    time_s = dataset.time_s + dataset.day * (np.ptp(dataset.time_s) + 86_400)
    note = "The days overlap in time, so the day column gives their order."
    return replace(dataset, time_s=time_s).in_order().with_notes(note)


def _origin(cells: pa.Table) -> Origin:
    stated = {x.lower() for x in _texts(cells["data"])} if "data" in cells.column_names else set()
    if odd := sorted(stated - {"", *get_args(Origin)}):
        raise DatasetError(f"data must be alcohol, goggles or simulated, not {odd[0][:40]!r}.")
    origins: list[Origin] = [origin for origin in get_args(Origin) if origin in stated]
    if {"alcohol", "goggles"} <= stated:
        raise DatasetError("The data column has both alcohol and goggles. Evaluate them apart.")
    return origins[-1] if origins else "unknown"
