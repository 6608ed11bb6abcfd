"""Undo what Qualtrics and REDCap add to a table: rows of labels, previews and split records."""

import re
from collections.abc import Sequence

from services.study.sheets.columns import plain
from services.study.sheets.sheet import Cells

_REDCAP = re.compile(r"(redcap)?(repeatinstrument|repeatinstance|eventname)")
_NOT_ANSWERS = {"1", "2", "8", "9", "12", "17", "survey preview", "survey test", "spam"}
"""The values of Qualtrics' Status, as numbers and as text, that are no participant's answers."""


def is_label_row(line: Sequence[str], header: Sequence[str]) -> bool:
    """Return whether a row next to the header describes the columns, and holds no data.

    Qualtrics writes a row of questions, in which its own columns repeat their headings, and in CSV
    also a row of JSON. Its older exports have only V1, V2 and so on above the questions.
    """
    same = sum(bool(plain(a)) and plain(a) == plain(b) for a, b in zip(line, header, strict=False))
    is_older = header[0] == "V1" and plain(line[0]) == "responseid"
    return is_older or same >= 2 or any(re.match(r"""\{["']ImportId""", cell) for cell in line)


def stated_zone(labels: Sequence[str]) -> str | None:
    """Return the time zone that a column's heading or Qualtrics' JSON gives for its times."""
    for label in labels:
        if stated := re.search(r'"timeZone": ?"([^"]+)"', label):
            return stated[1].replace("\\/", "/")
    if us_zone := re.search(r"(?<![A-Za-z])([ECMP])[SD]?T\W*$", labels[0]):
        return f"{us_zone[1]}T"  # one heading stands over the times of both seasons
    return "UTC" if re.search(r"^utc|(utc|gmt)$", plain(labels[0])) else None


def is_survey(header: Sequence[str]) -> bool:
    """Return whether a header is of Qualtrics or REDCap, where a row may leave out any answer."""
    return record_column(header) is not None or is_qualtrics(header)


def is_qualtrics(header: Sequence[str]) -> bool:
    """Return whether a header is of Qualtrics."""
    return "responseid" in map(plain, header)


def previews(header: Sequence[str], body: dict[int, list[str]]) -> list[int]:
    """Return the numbers of the rows that Qualtrics marks as previews, tests or spam."""
    plains = [plain(heading) for heading in header]
    places = [i for i, heading in enumerate(plains) if heading in ("status", "responsetype")]
    if "responseid" not in plains or not places:
        return []
    return [number for number, line in body.items() if line[places[0]].lower() in _NOT_ANSWERS]


def record_column(header: Sequence[str]) -> int | None:
    """Return the position of REDCap's record id. Under another name, it is the first column."""
    plains = [plain(heading) for heading in header]
    if "recordid" in plains:
        return plains.index("recordid")
    return 0 if has_split_records(header) else None


def has_split_records(header: Sequence[str]) -> bool:
    """Return whether REDCap wrote a row for each event or repeat of a record."""
    return any(_REDCAP.fullmatch(plain(heading)) for heading in header)


def share_within_records(rows: dict[int, Cells], records: dict[int, str], name: str) -> None:
    """Give a field to the rows that lack it, where the rest of their record agrees on its value."""
    values: dict[str, set[str]] = {}
    for number, row in rows.items():
        if name in row and records[number]:
            values.setdefault(records[number], set()).add(row[name])
    for number, row in rows.items():
        if len(known := values.get(records[number], set())) == 1:
            row.setdefault(name, *known)


def one_row_per_record(rows: dict[int, Cells], records: dict[int, str]) -> dict[int, Cells]:
    """Merge each record's rows into its first. The earliest value of a field is kept."""
    firsts: dict[str | int, int] = {}
    merged: dict[int, Cells] = {}
    for number, row in rows.items():
        first = firsts.setdefault(records[number] or number, number)
        merged[first] = row | merged.get(first, {})
    return merged
