"""Work out which drinking day a row is about, from its dates and the wording of its questions."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo

from gaitcore.dose.days import DAY_START_HOUR
from services.study.infra.errors import InvalidError
from services.study.sheets import cells
from services.study.sheets import vocabulary as v
from services.study.sheets.choices import Questions
from services.study.sheets.columns import COUNTS, DRINKING_DAY, STATUS
from services.study.sheets.records import RowParser
from services.study.sheets.sheet import Cells, Sheet

_ASKED_ABOUT = (*COUNTS, "started_at", "ended_at", "beverage", "place", "company")
_OF_DRINKING = re.compile(f"drank|{v.ANY_ALCOHOL.pattern}")
DATE_OF_ENTRY = re.compile(r"(today s |diary |entry |survey )?(date|datum|fecha|data)")
_OF_A_TIME = re.compile(
    r"night|nite|evening|\b(eve|ln|ld|yd|pd|y|last|past|prev\w*|prior|before|after|until|ago|lag\w*"
    rf"|bed\w*|sleep|woke|field|{'|'.join(v.WEEKDAYS)})\b|{v.MORNING.pattern}"
)
"""In the heading of a count, these say when the drinking was, but not on which date."""
_MORNING_DIARY = re.compile(rf"{v.MORNING.pattern} (survey|diary|report|assessment|ema|date|log)")


class Days:
    """Finds the drinking days of one sheet."""

    def __init__(self, sheet: Sheet, questions: Questions, parser: RowParser) -> None:
        self._questions, self._parser = questions, parser
        fields = sheet.fields
        self._field = next((f for f in ("day", "answered_on", "made_at") if f in fields), "day")
        self._heading = next(iter(sheet.labels_of(self._field)), "its heading")[:60]
        self._is_log = bool({"size", "strength", "beverage", "unit"} & {*fields})
        for label in sheet.labels_of(*COUNTS):
            if "kind" not in fields and v.NO_SINGLE_DAY.search(
                v.UNCLEAR_DAY.sub("", v.words(label))
            ):
                raise InvalidError(f"The column {label[:80]} is not about the drinks of one day.")
        headings = [v.words(label) for label in sheet.labels_of(self._field)]
        self._is_stated = any(re.fullmatch(DRINKING_DAY, each) for each in headings)
        self._days_back = 0 if self._is_stated else self._from_wording(sheet, headings)
        """How far the drinking day lies before a row's date. None if that has to be asked."""
        self._is_worded = any(days_back(label) for label in sheet.labels_of(*_ASKED_ABOUT))
        asked = [v.words(label) for label in sheet.labels_of(*_ASKED_ABOUT)]
        self._is_unworded = not (self._is_stated or any(map(days_back, asked)))
        named = {day for day in v.WEEKDAYS for said in asked if {day, day[:3]} & {*said.split()}}
        self._weekday = named.pop() if len(named) == 1 and self._is_unworded else None
        self.was_moved = False
        """Whether any row is about a day before its date."""

    def placed(self, number: int, row: Cells, home: tzinfo) -> Cells:
        """Return a row whose `day` is the drinking day, and that says when it was answered."""
        if self._field not in row:
            return row
        with cells.in_column(self._field):
            day, time = self._date_and_time(row, self._field, home)
        is_answer_time = self._field != "day" or self._is_worded or "days_ago" in row
        if cells.word(row.get("kind")) == "hourly":
            return row
        back = self._days_back
        is_morning = self._is_unworded and v.MORNING.search(v.words(row.get("survey", "")))
        if "days_ago" in row:
            back = days_ago(row["days_ago"])
        elif self._weekday:
            return row | {"day": self._on_weekday(number, day, self._weekday).isoformat()}
        elif (
            back is None
            or is_morning
            or (time and not (is_answer_time or self._is_stated or self._is_log))
        ):
            which = "morning row" if is_morning and back is not None else "row"
            text = f"Is each {which} about the date in {self._heading}, or about the day before?"
            options = {"same": "that date", "before": "the day before, as in a morning diary"}
            back = int(self._questions.choose("day", text, options) == "before")
        self.was_moved |= back > 0
        if time and time.hour < DAY_START_HOUR and not self._is_stated:
            back += int(self._is_still_night(number, time, back))
        placed = row | {"day": (day - timedelta(back)).isoformat()}
        if time and is_answer_time and not self._is_stated:
            placed.setdefault("made_at", time.isoformat())
        return placed

    def _on_weekday(self, number: int, day: date, weekday: str) -> date:
        """Return the day that a question about a weekday means, in a row of this date."""
        if not (back := (day.weekday() - v.WEEKDAYS.index(weekday)) % 7):
            return day
        name = weekday.title()
        text = (
            f"The question is about {name}, but row {number} is dated a {day:%A}. Which is meant?"
        )
        options = {"before": f"the {name} before that date", "after": f"the {name} after it"}
        is_before = self._questions.choose("weekday", text, options) == "before"
        self.was_moved |= is_before
        return day - timedelta(back if is_before else back - 7)

    def _from_wording(self, sheet: Sheet, headings: list[str]) -> int | None:
        said = {back for label in sheet.labels_of(*_ASKED_ABOUT) for back in days_back(label)}
        if not said:
            is_entry = self._field != "day" or any(map(v.SAME_DAY.search, headings))
            unused = [label for c in sheet.columns if not c.field for label in c.labels]
            about = [*sheet.titles, *unused, *sheet.labels_of(self._field, STATUS)]
            is_entry |= any(_MORNING_DIARY.search(v.words(each)) for each in about)
            if "kind" not in sheet.fields:
                is_entry |= any(_OF_A_TIME.search(v.words(x)) for x in sheet.labels_of(*COUNTS))
            hints = [*sheet.titles, *(x for x in unused if _OF_DRINKING.search(v.words(x)))]
            return None if is_entry or any(days_back(each) - {0} for each in hints) else 0
        if len(said) > 1 or said == {None}:
            return None
        if said == {0} or self._field != "day":
            return said.pop()
        if "answered_on" in sheet.fields:
            gaps = self._days_before_answer(sheet)
            if gaps not in ({0}, {1}):
                return None
            self._questions.inferred["day"] = "before" if gaps == {0} else "same"
            return 1 - gaps.pop()
        return 1 if any(map(DATE_OF_ENTRY.fullmatch, headings)) else None

    def _days_before_answer(self, sheet: Sheet) -> set[int]:
        """Return by how many days the rows' dates lie before those on which they were filled in."""
        gaps = set()
        for row in sheet.rows.values():
            with suppress(KeyError, ValueError):
                day, answered = (
                    cells.day(cells.without_clock(row[name]), self._parser.order)
                    for name in ("day", "answered_on")
                )
                gaps.add((answered - day).days)
        return gaps

    def _date_and_time(self, row: Cells, name: str, home: tzinfo) -> tuple[date, datetime | None]:
        """Return a cell's date where the participant was, and its time if it has one."""
        text = row[name]
        if not cells.is_unix(text) and (":" not in text or cells.is_midnight(text)):
            return cells.day(cells.without_clock(text), self._parser.order), None
        time = self._parser.moment(row, name, home).astimezone(home)
        return time.date(), time

    def _is_still_night(self, number: int, time: datetime, back: int) -> bool:
        """Return whether a time after midnight counts as part of the date before."""
        if not back and (self._is_worded or self._is_log):
            return True
        text = (
            f"Row {number} is dated {time:%H:%M}, in the night. Which date do such rows count from?"
        )
        options = {"calendar": "the new date", "evening": "that of the evening before"}
        return self._questions.choose("night", text, options) == "evening"


def days_back(text: str) -> set[int | None]:
    """Return how many days back a text's words point. None stands for an unclear time."""
    said = v.words(text)
    if v.UNCLEAR_DAY.search(said):
        return {None}
    return {back for back, form in enumerate((v.SAME_DAY, v.DAY_BEFORE)) if form.search(said)}


def days_ago(text: str) -> int:
    """Parse a number of days, or a word such as "yesterday"."""
    if re.fullmatch(r"\d{1,3}", text):
        return int(text)
    if len(said := days_back(text)) != 1 or (back := said.pop()) is None:
        raise InvalidError(f"days_ago: {text[:40]!r} is not a number of days, today or yesterday.")
    return back
