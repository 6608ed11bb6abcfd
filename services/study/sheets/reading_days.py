"""Work out the date of each reading, where that is not simply the date in its row."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise

from gaitcore.dose.days import DAY_START_HOUR
from services.study.infra.errors import InvalidError
from services.study.sheets import cells
from services.study.sheets import vocabulary as v
from services.study.sheets.choices import Questions, UnansweredError
from services.study.sheets.clocks import Clocks
from services.study.sheets.days import DATE_OF_ENTRY, days_ago, days_back
from services.study.sheets.sheet import Cells, Sheet

_NIGHT = re.compile(r"\b(night|nite|evening)\b")


class ReadingDays:
    """Dates the readings of one sheet."""

    def __init__(
        self, sheet: Sheet, questions: Questions, clocks: Clocks, order: cells.DateOrder | None
    ) -> None:
        self._questions, self._order = questions, order
        labels, dates = sheet.labels_of("bac", "taken_at"), sheet.labels_of("date")
        said = {back for label in labels for back in days_back(label)}
        is_entry = any(DATE_OF_ENTRY.fullmatch(v.words(label)) for label in dates)
        self._days_back: int | None = None
        """How far a reading lies before its row's date. None if that has to be asked."""
        if said <= {0} or any(days_back(label) == {1} for label in dates):
            self._days_back = 0
        elif said == {1} and is_entry:
            self._days_back = 1
        self._says_night = any(_NIGHT.search(v.words(label)) for label in labels)
        self._may_date_evenings = any(_NIGHT.search(v.words(label)) for label in dates) or (
            bool(dates) and self._passes_midnight(sheet, clocks)
        )
        self.was_moved = False
        """Whether any reading lies before its row's date."""

    def placed(self, number: int, row: Cells) -> Cells:
        """Return a row whose `date` is the calendar date of its time."""
        back = days_ago(row["days_ago"]) if "days_ago" in row else self._days_back
        if back == 0 and not self._may_date_evenings:
            return row
        with cells.in_column("taken_at"):
            written = self._date_and_hours(row)
        if not written:
            if back != 0 and row.keys() & {"taken_at", "date"}:
                text = f"Row {number} is about an earlier day. Is its time that of the reading?"
                self._questions.choose("time", text, {"reading": "yes, and so is its date"})
            return row
        day, hours = written
        if back is None:
            text = "Was each reading taken on the date in its row, or on the day before?"
            options = {"same": "that date", "before": "the day before, as in a morning diary"}
            back = int(self._questions.choose("day", text, options) == "before")
        if hours < DAY_START_HOUR and (back or self._may_date_evenings):
            is_night = back and (
                self._says_night or _NIGHT.search(v.words(row.get("days_ago", "")))
            )
            back -= int(bool(is_night) or self._is_of_the_evening(number, row["taken_at"]))
        self.was_moved |= back > 0
        return row | {"date": (day - timedelta(back)).isoformat()}

    def _is_of_the_evening(self, number: int, time: str) -> bool:
        text = f"Row {number} has {time[:20]}, after midnight. Which day do such rows name?"
        options = {
            "evening": "that of the evening before, so the reading is on the next date",
            "calendar": "the date on which the reading was taken",
        }
        return self._questions.choose("midnight", text, options) == "evening"

    def _date_and_hours(self, row: Cells) -> tuple[date, float] | None:
        """Return a row's date and its time of day, if each has a cell of its own."""
        time = row.get("taken_at", "")
        hours = cells.clock_hours(time) if cells.is_clock_alone(time) else None
        if hours is None or "date" not in row:
            return None
        return cells.day(cells.without_clock(row["date"]), self._order), hours

    def _passes_midnight(self, sheet: Sheet, clocks: Clocks) -> bool:
        """Return whether someone's times run from an evening into the night under one date."""
        people: dict[str | None, list[tuple[date, float]]] = defaultdict(list)
        for number, row in sheet.rows.items():
            with suppress(UnansweredError, InvalidError, ValueError):
                if "bac" in row and (
                    written := self._date_and_hours(clocks.completed(number, row))
                ):
                    people[row.get("participant")].append(written)
        for times in people.values():
            is_newest_first = len({*times}) > 2 and times == sorted(times, reverse=True)
            if not is_newest_first and any(
                day == next_day and later < DAY_START_HOUR and hours - later > 12
                for (day, hours), (next_day, later) in pairwise(times)
            ):
                return True
        return False
