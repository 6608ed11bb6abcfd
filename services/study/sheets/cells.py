"""Parse numbers, dates and times as people write them, and refuse what is ambiguous."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import Literal

from services.study.infra.errors import InvalidError
from services.study.sheets.zones import parse_zone

DateOrder = Literal["dmy", "mdy"]

_CLOCK = re.compile(
    r"(\d\d?)(?::(\d\d))?(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m(?!erica)\.?)?\s*"
    r"(?:(z|utc|[+-]\d\d(?::?\d\d)?)|([a-z]{2}[a-z/_ ]*[\w:+() -]*))?"
)
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%d%b%Y")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+", re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(
    r"(?:(.{6,30}?)(?: at |[t, ]+|(?<=[a-z]\d{4}):))?(\d\d?(?::\d\d|\s*[ap]\.?m).*)"
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/])(\d\d?)\2(?:\d{4}|(?<=/)\d\d)\b")
_SYNONYMS = {
    **{"f": "female", "woman": "female", "m": "male", "man": "male", "ankle": "transdermal"},
    **{"non-binary": "other", "nonbinary": "other", "intersex": "other"},
}
_NOTHING = ("", "na", "n/a", "#n/a", "null", "nan", "-", ".", "unk", "nask", "asku")
"""How people, spreadsheets, R, SAS and REDCap write a missing value."""
_CODE = re.compile(
    r"(-(?:[789]|66+|77+|88+|9+[6-9])|777+|888+|99+[789])([.,]0+)?|\.[a-z]|ni|navu|missing|unknown"
    r"|refused|declined|skipped|do(n.?t| not) (know|remember)|prefer not to \w+|\[not completed\]"
)

ChooseTime = Callable[[datetime, datetime], datetime]
"""Picks one of the two moments that a local time may be when the clocks change, earlier first."""


class ClockChangeError(ValueError):
    """A local time is one that the clocks skipped or repeated."""


@contextmanager
def in_column(name: str) -> Iterator[None]:
    """Turn a `ValueError` into an `InvalidError` that names the column."""
    try:
        yield
    except ValueError as error:
        raise InvalidError(f"{name}: {error}.") from None


def word(text: str | None) -> str | None:
    """Return a choice such as a sex or a source as the API spells it."""
    return _SYNONYMS.get(text.lower(), text.lower()) if text else None


def is_given(text: str) -> bool:
    """Return whether a cell has a value."""
    return text.lower() not in _NOTHING


def is_code(text: str) -> bool:
    """Return whether a cell has a survey's code for no answer, such as -99, 999 or "refused"."""
    return bool(_CODE.fullmatch(text.lower()))


def is_number(text: str) -> bool:
    """Return whether `number` can parse a cell."""
    return bool(re.fullmatch(r"[+\u2212-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d\d?)?", text))


def split_unit(text: str) -> tuple[str, str]:
    """Split a cell such as "12 oz" into its number and its unit, which may be empty."""
    parts = None if is_number(text) else re.fullmatch(r"(-?[\d.,]+) *([^\d\s.,:+-].*)", text)
    return (parts[1], parts[2]) if parts else (text, "")


def number(text: str) -> float:
    """Parse a number.

    A comma is a decimal separator, since no imported value is large enough to group its thousands.
    """
    if not is_number(text):
        raise ValueError(f"{text[:40]!r} is not a number" if text else "it has no value")
    return float(text.replace(",", ".").replace("\u2212", "-"))


@lru_cache(maxsize=1024)
def day(text: str, order: DateOrder | None) -> date:
    """Parse a date. `order` says whether the day or the month comes first in 03/04/2026."""
    text = re.sub(r"[T ]0?0:00(:00)?$", "", text)  # as a spreadsheet writes a date
    text = re.sub(r"^X(?=\d)", "", _WEEKDAY.sub("", text))  # R puts an X before a heading
    _refuse_day_number(text)
    candidates = set()
    if parts := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        candidates |= _possible(*map(int, parts.groups()))
    elif parts := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
        if parts[2] == "-" and not order:  # 26-03-14 may also begin with its year
            candidates |= _possible(2000 + first, second, year)
        if year < 100:
            year += 2000
        if parts[2] == "." and not order:
            order = "dmy"
        if order != "mdy":
            candidates |= _possible(year, second, first)
        if order != "dmy":
            candidates |= _possible(year, first, second)
    for form in _NAMED_MONTHS:
        with suppress(ValueError):
            candidates.add(
                datetime.strptime(re.sub(r"[-, ]+", " ", text) + "Z", f"{form}%z").date()
            )
    if len(candidates) > 1:
        raise ValueError(f"{text} can be read in two ways. Give date_order=dmy or mdy")
    if not candidates or not 1900 < min(candidates).year < 3000:
        raise ValueError(f"{text[:40]!r} is not a date, such as 2026-03-14")
    return candidates.pop()


def order_shown(texts: Iterable[str]) -> DateOrder | None:
    """Return the order that a file's other dates show for those like 03/04/2026.

    Returns None if there is no such date, or if the others do not settle it.
    """
    dates = filter(None, (_DAY_AND_MONTH.match(_WEEKDAY.sub("", text)) for text in texts))
    over_12 = {(int(d[1]) > 12, int(d[3]) > 12) for d in dates if int(d[1]) != int(d[3])}
    if over_12 == {(False, False), (True, False)}:
        return "dmy"
    return "mdy" if over_12 == {(False, False), (False, True)} else None


def moment(
    text: str,
    zone: tzinfo,
    order: DateOrder | None,
    on: date | None = None,
    *,
    night_until_h: float = 0,
    abbreviation: str | None = None,
    choose: ChooseTime | None = None,
) -> datetime:
    """Parse a date and time, or Unix time, into UTC. Unless it says its own, it is in `zone`.

    A clock time alone is on the date `on`, or on the next date if its hour is before
    `night_until_h`. An `abbreviation` such as CDT settles the hour that the clocks repeat. Failing
    that, `choose` does, and without it such a time is refused.
    """
    if unix := re.fullmatch(r"(\d{10})(\d{3})?(?:\.\d+)?", text):
        return datetime.fromtimestamp(float(text) / (1000 if unix[2] else 1), UTC)
    _refuse_day_number(text)
    parts = _DATE_AND_CLOCK.fullmatch(text.lower())
    clock = _CLOCK.fullmatch(parts[2]) if parts else None
    if not (parts and clock and (parts[1] or on)):
        raise ValueError(f"{text[:40]!r} is not a date and time, such as 2026-03-14 21:30")
    hour, minute, second = int(clock[1]), int(clock[2] or 0), float(clock[3] or 0)
    am_or_pm = clock[4]
    if hour > (12 if am_or_pm else 24) or minute > 59 or second >= 60:
        raise ValueError(f"{text[:40]!r} is not a time of day")
    if am_or_pm:
        hour = hour % 12 + (12 if am_or_pm == "p" else 0)
    midnight = datetime.combine(on if on and not parts[1] else day(parts[1], order), time())
    local = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    if not parts[1] and hour + minute / 60 < night_until_h:
        local += timedelta(days=1)
    if offset := clock[5]:
        suffix = "+00" if offset in ("z", "utc") else offset
        return datetime.fromisoformat(local.isoformat() + suffix).astimezone(UTC)
    if clock[6]:
        zone, abbreviation = parse_zone(text[-len(clock[6]) :], zone)
    first, again = (local.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() == again.utcoffset():
        return first.astimezone(UTC)
    if len(named := [each for each in (first, again) if each.tzname() == abbreviation]) == 1:
        return named[0].astimezone(UTC)
    if choose:
        return choose(*sorted(each.astimezone(UTC) for each in (first, again)))
    raise ClockChangeError(
        f"the clocks change at {local} in {zone}. Add its offset, such as +01:00"
    )


def is_unix(text: str) -> bool:
    """Return whether a cell has the seconds or milliseconds since 1970."""
    return bool(re.fullmatch(r"\d{10}(\d{3})?(\.\d+)?", text))


def is_like_date(text: str) -> bool:
    """Return whether a cell begins like a date, in any order of its day and month."""
    with suppress(ValueError):
        return is_unix(text) or bool(_DAY_AND_MONTH.match(text) or day(without_clock(text), "dmy"))
    return False


@lru_cache(maxsize=4096)
def bare_hour(text: str) -> int | None:
    """Return the hour of a time that has no AM or PM, and otherwise None."""
    clock = _clock_of(text)
    return int(clock[1]) if clock and not clock[4] else None


def clock_hours(text: str) -> float | None:
    """Return a cell's time of day in hours, or None if it has none."""
    if not (clock := _clock_of(text)):
        return None
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    return hour + int(clock[2] or 0) / 60


def is_clock_alone(text: str) -> bool:
    """Return whether a cell begins with a time of day, and so has no date."""
    return bool(re.match(r"\d\d?(:|\s*[AaPp]\.?[Mm])", text))


def _clock_of(text: str) -> re.Match[str] | None:
    parts = _DATE_AND_CLOCK.fullmatch(text.lower())
    return _CLOCK.fullmatch(parts[2]) if parts else None


def without_clock(text: str) -> str:
    """Return the date of a cell that may also have a time of day."""
    parts = _DATE_AND_CLOCK.fullmatch(text.lower())
    return parts[1] if parts and parts[1] and ":" in parts[2] else text


def is_midnight(text: str) -> bool:
    """Return whether a cell ends in 00:00, which is how a spreadsheet writes a date alone."""
    return bool(re.search(r"[T ]0?0:00(:00(\.0+)?)?Z?$", text))


def _refuse_day_number(text: str) -> None:
    """Raise `ValueError` for a count of days, which spreadsheets start from 1900 or from 1904."""
    if re.fullmatch(r"[45]\d{4}([.,]\d+)?", text):
        raise ValueError(
            f"{text[:40]!r} is not a date but a spreadsheet's number for one. Format the column as"
            " dates, and save it again"
        )


def _possible(year: int, month: int, day_of_month: int) -> set[date]:
    """Return a set of this one date, or an empty set if the date does not exist."""
    try:
        return {date(year, month, day_of_month)}
    except ValueError:
        return set()
