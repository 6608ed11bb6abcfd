"""Complete a row's times from the columns beside them: AM or PM, a date, and an offset."""

import re
from datetime import UTC, datetime

from gaitcore.dose.days import DAY_START_HOUR
from services.study.infra.errors import InvalidError
from services.study.sheets import cells
from services.study.sheets import vocabulary as v
from services.study.sheets.choices import Questions
from services.study.sheets.columns import plain
from services.study.sheets.sheet import Cells, Sheet

_AM_PM_OF = {"started_at": "start_am_pm", "ended_at": "end_am_pm", "taken_at": "am_pm"}
_DATE_OF = {"started_at": "start_date", "ended_at": "end_date"}
_MAX_OFFSET_MIN = 14 * 60
_LONG_DAY_H = 14
"""Drinking that lasts longer is more often a slip between AM and PM."""
_HALF = re.compile(r"(?i)(?<=[\d ])[ap](?=\.?m\b)")


class Clocks:
    """Completes the times of one sheet."""

    def __init__(self, sheet: Sheet, questions: Questions) -> None:
        self._questions = questions
        bare = [(cells.bare_hour(text), text) for text in sheet.values_of(*_AM_PM_OF)]
        self._has_24_hours = any(hour is not None and not 0 < hour <= 12 for hour, _ in bare)
        self._is_padded = any(hour and re.search(r"(^|[ T])0\d:\d\d", x) for hour, x in bare)
        self._headings = {c.field: plain(c.heading) for c in sheet.columns}
        self._halves = {
            name: half[1]
            for name in _AM_PM_OF
            for label in sheet.labels_of(name)
            if (half := re.fullmatch(r"(?:(?![ap]m )[a-z]+ )+([ap]m)", v.words(label)))
        }
        """AM or PM, where a heading such as "Start (PM)" gives it."""

    def completed(self, number: int, row: Cells) -> Cells:
        """Return a row whose times each say all that is known of them."""
        row = dict(row)
        if offset := self._offset(row.get("timezone", "")):
            row["timezone"] = offset
            for name in (*_AM_PM_OF, "answered_on"):
                if cells.is_unix(row.get(name, "")) and self._counts_local_time(name):
                    local = cells.moment(row[name], UTC, None).replace(tzinfo=None)
                    row[name] = datetime.isoformat(local)
        settled = set()
        for name, beside in _AM_PM_OF.items():
            if name in row and beside in row:
                row[name] = _with_am_or_pm(name, row[name], row[beside])
                settled.add(name)
            elif name in self._halves and 0 < (cells.bare_hour(row.get(name, "")) or 0) <= 12:
                row[name] += f" {self._halves[name]}"
        if unclear := [name for name in self._unclear(row) if name not in settled]:
            self._settle(number, row, unclear)
        elif not row.keys() & _DATE_OF.values():
            self._check_length(number, row)
        for name, beside in _DATE_OF.items():
            if name in row and beside in row and cells.is_clock_alone(row[name]):
                row[name] = f"{cells.without_clock(row[beside])} {row[name]}"
        return row

    def _offset(self, text: str) -> str | None:
        """Return an offset that is written in seconds or minutes as +02:00, and otherwise None."""
        if not (whole := re.fullmatch(r"([+-]?[1-9]\d{1,4})(\.0+)?", text)):
            return None
        size = int(whole[1])
        if abs(size) >= 3600 and size % 900 == 0:
            minutes = size // 60
        elif abs(size) <= _MAX_OFFSET_MIN and size % 15 == 0:
            options = {
                "ahead": "minutes ahead of UTC",
                "behind": "minutes behind, as in JavaScript",
            }
            way = self._questions.choose("offset", f"What is an offset of {size}?", options)
            minutes = size if way == "ahead" else -size
        else:
            return None
        return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"

    def _counts_local_time(self, name: str) -> bool:
        """Return whether a column's Unix times have the offset added, as those of m-Path do."""
        heading = self._headings[name]
        if re.fullmatch(r"timestamp(start|stop|sent|scheduled)|.*local.*", heading):
            return True
        if re.search("utc|gmt", heading):
            return False
        text = "The times are seconds since 1970, beside an offset. Which clock do they count?"
        options = {"utc": "UTC, as usual", "local": "local time, with the offset added"}
        return self._questions.choose("unix", text, options) == "local"

    def _unclear(self, row: Cells) -> list[str]:
        """Return the times of a row that may be of a 12-hour clock, and lack AM or PM."""
        names = [
            name
            for name in _AM_PM_OF
            if name in row
            and cells.is_clock_alone(row[name])
            and 0 < (cells.bare_hour(row[name]) or 0) <= 12
        ]
        if not names or not (self._has_24_hours or self._is_padded):
            return names
        start, end = (cells.clock_hours(row.get(name, "")) for name in _DATE_OF)
        if start is None:
            return []
        length = 0 if end is None else (end - start) % 24
        if length > (12 if "ended_at" in names else _LONG_DAY_H):
            return names
        end_hour = cells.bare_hour(row.get("ended_at", ""))
        shows_24_hours = (end_hour or 0) > 12 or (self._has_24_hours and "hourly" in row.values())
        is_night = start < DAY_START_HOUR and row["started_at"].startswith("0")
        return names if "started_at" in names and not (shows_24_hours or is_night) else []

    def _check_length(self, number: int, row: Cells) -> None:
        """Ask about drinking that is so long that an AM or a PM is likely to be a slip."""
        times = [row.get(name, "") for name in _DATE_OF]
        if not all(cells.is_clock_alone(text) and _HALF.search(text) for text in times):
            return
        start, end = (cells.clock_hours(text) or 0 for text in times)
        length = (end - start) % 24
        if length >= 23:  # it ends just before it starts, as in the hour that the clocks repeat
            return
        if length <= (12 if DAY_START_HOUR < end < start else _LONG_DAY_H):
            return
        text = f"Row {number} has {times[0][:20]} to {times[1][:20]}, which is {length:.3g} hours."
        options = {
            "end": "the end has AM and PM mixed up",
            "start": "the start has them mixed up",
            "right": "they are right",
        }
        answer = self._questions.choose("long", f"{text} What of such rows?", options)
        if name := {"start": "started_at", "end": "ended_at"}.get(answer):
            row[name] = _HALF.sub(lambda half: "p" if half[0] in "aA" else "a", row[name], count=1)

    def _settle(self, number: int, row: Cells, unclear: list[str]) -> None:
        times = " to ".join(row[name][:20] for name in _AM_PM_OF if name in row)
        text = f"Row {number} has {times}, without AM or PM. How are such times meant?"
        options = {"24": "on a 24-hour clock", "pm": "PM, with an end in the next 12 hours"}
        if "started_at" not in row:
            options["pm"] = "all PM"
        if "taken_at" in row:
            options["evening"] = "PM from 6:00 to 11:59, and AM from 12:00 to 5:59"
        if (answer := self._questions.choose("clock", text, options)) == "24":
            return
        for name in unclear:
            start = cells.clock_hours(row.get("started_at", "")) if name == "ended_at" else None
            as_pm = (cells.clock_hours(row[name]) or 0) % 12 + 12
            is_pm = start is None or (as_pm - start) % 24 < 12
            is_night = answer == "evening" and as_pm < 12 + DAY_START_HOUR
            row[name] += " PM" if is_pm and not is_night else " AM"


def _with_am_or_pm(name: str, time: str, written: str) -> str:
    half = {"a": "am", "p": "pm"}.get(plain(written), plain(written))
    if half not in ("am", "pm"):
        raise InvalidError(f"{name}: {written[:40]!r} is neither AM nor PM. Export the labels.")
    hour = int(time) if re.fullmatch(r"\d\d?", time) else cells.bare_hour(time)
    if hour is not None and 0 < hour <= 12:
        return f"{time} {half}"
    hours = cells.clock_hours(time)
    if hours is not None and (hours % 24 >= 12) != (half == "pm"):
        raise InvalidError(f"{name}: {time[:40]!r} is not {half.upper()}.")
    return time
