"""Turn a row's text into a drink report, a reading or a wrist sensor's sample."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from math import nan
from typing import Any

from pydantic import ValidationError

from gaitcore.dose import Source
from gaitcore.dose.days import DAY_START_HOUR
from services.study.drinking.reports import ReportInput
from services.study.imports.inputs import ReadingFields, ReportFields
from services.study.imports.wrist_samples import WristSample
from services.study.infra.errors import InvalidError
from services.study.infra.fields import describe_validation_error
from services.study.sheets import cells
from services.study.sheets.sheet import Cells
from services.study.sheets.zones import WrittenZone, parse_zone

MIN_TESTED = 0.001
"""The lowest BAC that a test shows. Less is probably 0.08%, which a workbook stores as 0.0008."""


@contextmanager
def validating() -> Iterator[None]:
    """Turn a schema's refusal of a row's values into an `InvalidError`."""
    try:
        yield
    except ValidationError as error:
        raise InvalidError(describe_validation_error(error)) from None


@dataclass(frozen=True)
class RowParser:
    """Parses the rows of one file. Each method takes `home`, the participant's own zone."""

    order: cells.DateOrder | None = None
    source: Source | None = None
    timezone: str | None = None
    column_zones: Mapping[str, str] = field(default_factory=dict)
    note: Callable[[str], None] | None = None
    """Warns of the current row. Without it, a time that the clocks repeat or skip is refused."""

    def report(self, row: Cells, home: tzinfo) -> ReportInput:
        """Parse a drink report."""
        values: dict[str, Any] = {name: row.get(name) for name in ("place", "company")}
        values["kind"] = cells.word(row.get("kind")) or "daily"
        with cells.in_column("drinks"):
            values["drinks"] = cells.number(row.get("drinks", ""))
        with cells.in_column("day"):
            day = values["day"] = cells.day(row["day"], self.order) if "day" in row else None
        # An hourly report that ends at 06:00 still belongs to the night before.
        night_until_h = DAY_START_HOUR + 0.5 if values["kind"] == "hourly" else DAY_START_HOUR
        for name in sorted({"started_at", "ended_at"} & row.keys(), reverse=True):
            with cells.in_column(name):
                choose = self._following([values["started_at"]] if "started_at" in values else [])
                values[name] = self.moment(row, name, home, day, night_until_h, choose)
                if day and values[name] < values.get("started_at", values[name]):
                    later = self.moment(row, name, home, day + timedelta(1))
                    if later - values["started_at"] < timedelta(hours=16):
                        values[name] = later  # the night ran past 06:00
        if "made_at" in row:
            with cells.in_column("made_at"):
                values["made_at"] = self.moment(row, "made_at", home)
        return ReportInput(**dict(ReportFields(**values)))

    def reading(self, row: Cells, home: tzinfo, earlier: Sequence[datetime] = ()) -> ReadingFields:
        """Parse a reading in g/dL. `earlier` has the times of the person's rows above it."""
        source: Any = cells.word(row.get("source")) or self.source
        if not source:
            raise InvalidError("source: give it in a column, or for the whole file.")
        with cells.in_column("bac"):
            bac = cells.number(row.get("bac", "").removesuffix("%").strip())
            if 0 < bac < MIN_TESTED and source != "transdermal":
                raise ValueError(f"{bac:g} is less than a test shows. Is the cell a percentage?")
            if abs(bac) >= 1 and source == "transdermal":
                raise ValueError(
                    f"{bac:g} cannot be in g/dL. If it is µg/L, the column is tac_ug_l"
                )
        with cells.in_column("taken_at"):
            taken_at = self._taken_at(row, home, self._following(earlier))
        return ReadingFields(taken_at=taken_at, bac=bac, source=source)

    def wrist_sample(self, row: Cells, home: tzinfo) -> WristSample | None:
        """Parse a sample in µg/L. Returns None if the clocks changed and its time is unclear."""
        with cells.in_column("tac_ug_l"):
            tac_ug_l = cells.number(row["tac_ug_l"])
        with cells.in_column("temperature_c"):
            temperature_c = cells.number(row["temperature_c"]) if "temperature_c" in row else nan
        with cells.in_column("taken_at"):
            try:
                return WristSample(self._taken_at(row, home, _refuse), tac_ug_l, temperature_c)
            except cells.ClockChangeError:
                return None

    def _taken_at(self, row: Cells, home: tzinfo, choose: cells.ChooseTime | None) -> datetime:
        if "taken_at" not in row:
            if cells.is_midnight(row.get("date", "")):
                raise ValueError("the date has no time of day")
            return self.moment(row, "date", home, choose=choose)
        on = cells.day(cells.without_clock(row["date"]), self.order) if "date" in row else None
        return self.moment(row, "taken_at", home, on, choose=choose)

    def _following(self, earlier: Sequence[datetime]) -> cells.ChooseTime | None:
        """Return a choice between two moments that keeps the order of the times before them."""
        if not (note := self.note):
            return None

        def choose(first: datetime, second: datetime) -> datetime:
            if len(earlier) > 1 and earlier[-1] < earlier[-2]:
                is_first = second >= earlier[-1]
            else:
                is_first = not earlier or not first <= earlier[-1] < second
            which = "earlier" if is_first else "later"
            note(f"The clocks change at this time, and the {which} of its two meanings was taken")
            return first if is_first else second

        return choose

    def moment(
        self,
        row: Cells,
        name: str,
        home: tzinfo,
        on: date | None = None,
        night_until_h: float = 0,
        choose: cells.ChooseTime | None = None,
    ) -> datetime:
        """Parse a time in the zone of its column, its row or the file, or else in `home`."""
        written = self.column_zones.get(name) or row.get("timezone") or self.timezone
        with cells.in_column("timezone"):
            zone, abbreviation = parse_zone(written, home) if written else WrittenZone(home)
        return cells.moment(
            row.get(name, ""),
            zone,
            self.order,
            on,
            night_until_h=night_until_h,
            abbreviation=abbreviation,
            choose=choose or self._following(()),
        )


def _refuse(*_: datetime) -> datetime:
    raise cells.ClockChangeError
