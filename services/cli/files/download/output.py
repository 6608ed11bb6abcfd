"""The tables that a run writes: their columns, and how a value is written in a cell."""

import csv
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any

from gaitcore.signals.recording import FIRST_DATE_S
from services.cli.terminal import printable
from services.study.infra.spreadsheets import without_formulas

Row = dict[str, Any]
WriteRow = Callable[[str, Row], None]
"""Adds a row to the table of that name. Keys that are not among its columns are left out."""

_WALKING = "person file day start end start_s end_s seconds steps"
_ESTIMATE = "impairment level wording calibrated bac bac_low bac_high"
COLUMNS = {
    "walks": f"{_WALKING} cadence sober {_ESTIMATE} compared_with model reasons",
    "set_aside": f"{_WALKING} reason",
    "timeline": f"person file day time time_s {_ESTIMATE} walking_seconds model",
    "files": "person file status cause sensors start end seconds sober warnings",
    "summary": "person files_read files_unreadable files_skipped walks baseline_walks"
    " walking_seconds set_aside_seconds steps warnings",
}


@contextmanager
def open_tables(scratch: Path, out: Path) -> Iterator[WriteRow]:
    """Write the tables in `scratch`, and move them to `out` only once they are complete."""
    with ExitStack() as stack:
        writers = {}
        for name, columns in COLUMNS.items():
            file = (scratch / f"{name}.csv").open("w", encoding="utf-8", newline="")
            writers[name] = csv.writer(stack.enter_context(file))
            writers[name].writerow(columns.split())

        def write(name: str, row: Row) -> None:
            writers[name].writerow(_cell(row.get(column)) for column in COLUMNS[name].split())

        yield write
    for name in COLUMNS:
        (scratch / f"{name}.csv").replace(out / f"{name}.csv")


def as_time(time_s: float, zone: tzinfo = UTC) -> str:
    """Return a moment in ISO 8601, with the zone's offset."""
    text = datetime.fromtimestamp(time_s, zone).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def time_cells(name: str, time_s: float, zone: tzinfo) -> Row:
    """Return a moment as seconds and, if it has a date, as local time."""
    local = as_time(time_s, zone) if time_s >= FIRST_DATE_S else None
    return {name: local, f"{name}_s": round(time_s, 3)}


def _cell(value: Any) -> Any:
    """Return a value as it is written in CSV."""
    if isinstance(value, str):
        return without_formulas(printable(value))
    return str(value).lower() if isinstance(value, bool) else value
