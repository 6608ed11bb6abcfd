"""What the user says about each person: their body, their time zone, and when they were sober."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Self, cast, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gaitcore.dose.days import day_of
from gaitcore.formats.unpacking import as_utf8
from gaitcore.person import Person, Sex
from services.cli.terminal import printable
from services.study.infra.errors import InvalidError

_COLUMNS = ("person", "sober", "timezone", "sex", "weight_kg", "height_cm")
_LOOKS_LIKE_DAYS = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(\.\.)?){1,2}")


@dataclass(frozen=True)
class Profile:
    """What is known of one person, besides their recordings."""

    body: Person
    timezone: str | None = None
    sober_days: tuple[tuple[date, date], ...] = ()
    """The first and last day of each period."""
    sober_files: tuple[str, ...] = ()
    """Patterns for paths."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    def with_sober(self, entries: Sequence[str]) -> Self:
        """Add sober days (`2026-03-14`, `2026-03-14..2026-03-16`) and patterns for sober files."""
        days = [_period(each) for each in entries if _LOOKS_LIKE_DAYS.fullmatch(each)]
        files = [each for each in entries if not _LOOKS_LIKE_DAYS.fullmatch(each)]
        return replace(
            self, sober_days=(*self.sober_days, *days), sober_files=(*self.sober_files, *files)
        )

    def is_sober_day(self, time_s: float) -> bool:
        """Return whether a moment lies in a sober day, which runs from 06:00 to 06:00."""
        day = day_of(time_s, self.zone)
        return any(first <= day <= last for first, last in self.sober_days)

    def is_sober_file(self, path: str) -> bool:
        """Return whether a path within the download was named as sober."""
        return any(matches(path, pattern) for pattern in self.sober_files)


def matches(path: str, pattern: str) -> bool:
    """Return whether a pattern names a file, or a folder that it lies in, at any depth."""
    whole, wanted = f"/{path}/", f"/{PurePosixPath(pattern)}/"
    return wanted in whole or fnmatchcase(whole, f"*{wanted}*")


def read_profiles(table: Path | None, people: list[str], everyone: Profile) -> dict[str, Profile]:
    """Return each person's profile: what holds for `everyone`, and what `--people` adds to it."""
    profiles = dict.fromkeys(people, everyone)
    for line, row in _rows(table) if table else []:
        try:
            if (person := row.get("person", "")) not in profiles:
                raise InvalidError(f"The download has no folder {person!r}.")
            profiles[person] = _with_row(profiles[person], row)
        except InvalidError as error:
            raise InvalidError(printable(f"{table}, line {line}: {error}")) from None
    for person, profile in profiles.items():
        if profile.sober_days and not profile.timezone:
            raise InvalidError(
                f"The sober days of {printable(person)} need a time zone. Add --timezone, such as"
                " Europe/London, or a timezone column in --people."
            )
    return profiles


def _rows(table: Path) -> list[tuple[int, dict[str, str]]]:
    """Return the number and the filled cells of each row that has any."""
    try:
        text = as_utf8(table.read_bytes()).decode("utf-8-sig", errors="replace")
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        header, *rows = [*csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)] or [[]]
    except (OSError, ValueError, csv.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else "It is not CSV"
        raise InvalidError(printable(f"Cannot read {table}: {cause}.")) from None
    names = [name.strip().lower() for name in header]
    if "person" not in names or {*names} - {*_COLUMNS, ""}:
        raise InvalidError(
            printable(
                f"{table} must be CSV with the column person, and any of {', '.join(_COLUMNS[1:])}."
                f" Its header is {','.join(names)!r:.100}."
            )
        )
    found = []
    for line, row in enumerate(rows, 2):
        if any(row[len(names) :]):
            raise InvalidError(printable(f"{table}, line {line}: It has more cells than columns."))
        if cells := {n: cell.strip() for n, cell in zip(names, row, strict=False) if cell.strip()}:
            found.append((line, cells))
    return found


def _with_row(profile: Profile, row: dict[str, str]) -> Profile:
    sex = row.get("sex", "").lower() or profile.body.sex
    if sex and sex not in get_args(Sex):
        raise InvalidError(f"sex must be female, male or other, not {sex!r}.")
    body = Person(
        cast("Sex | None", sex),
        _number(row, "weight_kg", 20, 400) or profile.body.weight_kg,
        _number(row, "height_cm", 90, 260) or profile.body.height_cm,
    )
    timezone = row.get("timezone", profile.timezone)
    try:
        ZoneInfo(timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidError(f"{timezone!r} is not a time zone such as Europe/London.") from None
    sober = [each.strip() for each in row.get("sober", "").split(";") if each.strip()]
    return replace(profile, body=body, timezone=timezone).with_sober(sober)


def _number(row: dict[str, str], name: str, low: int, high: int) -> float | None:
    if name not in row:
        return None
    text = row[name].replace(",", ".")
    if not re.fullmatch(r"\d+(\.\d*)?", text) or not low <= float(text) <= high:
        raise InvalidError(f"{name} must be a number from {low} to {high}, not {row[name]!r}.")
    return float(text)


def _period(text: str) -> tuple[date, date]:
    first, _, last = text.partition("..")
    try:
        period = date.fromisoformat(first), date.fromisoformat(last or first)
    except ValueError:
        period = None
    if period is None or period[0] > period[1]:
        raise InvalidError(
            f"Sober days are written 2026-03-14, or 2026-03-14..2026-03-16, not {text!r}."
        )
    return period
