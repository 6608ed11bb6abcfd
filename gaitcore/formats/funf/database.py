"""Get the rows out of an SQLite file that anyone may have written, and that may be damaged."""

import sqlite3
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count
from typing import Generic, NamedTuple, TypeVar

from gaitcore.errors import RecordingError

SEPARATOR = b"\n\t\r\n\t"
"""White space to JSON, but unlike any that a writer of JSON puts in."""

_STEPS_PER_BYTE = 2
"""Reading a table takes far fewer of SQLite's steps than it has bytes."""


_BYTES_AT_ONCE = 2**19
_JOINED_ROWS = """
    SELECT group_concat(CASE name {cases} ELSE probe_of(CAST(name AS BLOB)) END, ''),
        group_concat(value, ?)
    FROM data NOT INDEXED WHERE rowid BETWEEN ? AND ? AND value > ''
"""
"""No number or null is above the empty text. The cases spare a call for each usual name."""

T = TypeVar("T")


class Rows(NamedTuple):
    """Some rows of the table `data`, joined, which is quicker than an object for each."""

    probes: bytes
    """For each row, a digit: its probe's place among those asked for, from 1, or else 0."""
    values: bytes
    """The JSON of each, with `SEPARATOR` between them."""


@dataclass(frozen=True)
class Contents(Generic[T]):
    """What was read from an archive's database."""

    parts: list[T]
    """In the order of writing."""
    created_s: float | None
    damaged: bool = False


def read_database(
    database: bytes, probes: Sequence[str], decode: Callable[[Rows], T]
) -> Contents[T]:
    """Decode the rows a part at a time, salvaging what it can if SQLite refuses the file."""
    try:
        return _query(database, probes, decode)
    except (sqlite3.Error, UnicodeDecodeError, MemoryError):
        rows, created_s = _salvage(database, probes)
        return Contents([decode(rows)] if rows.probes else [], created_s, damaged=True)


def _probe_digit(probes: Sequence[str], name: object) -> bytes:
    """Return a name's digit in `Rows`. The package is ignored, as are Funf 0.5's quotes."""
    short = name.strip(b'"').rpartition(b".")[2] if isinstance(name, bytes) else b""
    places = (n for n, probe in enumerate(probes, 1) if probe.rpartition(".")[2].encode() == short)
    return b"%d" % next(places, 0)


def _query(database: bytes, probes: Sequence[str], decode: Callable[[Rows], T]) -> Contents[T]:
    """Read the rows through SQLite, in memory.

    Nothing is allowed but reading plain tables: no view or trigger, and only the functions that
    are used here.
    """
    with closing(sqlite3.connect(":memory:")) as connection:
        # A file that was in write-ahead mode has to be marked as plain to open from memory.
        plain = b"\x01\x01"
        connection.deserialize(
            database if database[18:20] == plain else database[:18] + plain + database[20:]
        )
        connection.text_factory = bytes
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(2 * len(database) + 1000, 2**30))
        ticks = count()
        connection.set_progress_handler(
            lambda: next(ticks) > _STEPS_PER_BYTE * len(database) / 1000, 1000
        )
        for pragma in ("trusted_schema = OFF", "cell_size_check = ON", "query_only = ON"):
            connection.execute(f"PRAGMA {pragma}")
        listed = connection.execute(
            "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
        )
        # A computed column could run any expression.
        tables = {
            name
            for name, sql in listed
            if b" AS" not in b" ".join(bytes(sql).upper().replace(b")", b" ").split())
        }
        if b"data" not in tables:
            raise RecordingError("This is not a recording: it is an SQLite file, but not Funf's.")
        connection.set_authorizer(_authorize)
        connection.create_function("probe_of", 1, lru_cache(256)(partial(_probe_digit, probes)))
        joined = _joined_rows(connection, probes, len(database) // _BYTES_AT_ONCE + 1)
        parts = [decode(rows) for rows in joined]
        created = (
            connection.execute("SELECT created FROM file_info").fetchone()
            if b"file_info" in tables
            else None
        )
        return Contents(
            parts, float(created[0]) if created and isinstance(created[0], int | float) else None
        )


def _joined_rows(
    connection: sqlite3.Connection, probes: Sequence[str], parts: int
) -> Iterator[Rows]:
    """Yield the table `data` in up to so many parts, which bounds the memory that is taken."""
    cases = (
        f"WHEN '{quote}{probe}{quote}' THEN '{place}'"
        for quote in ('"', "")
        for place, probe in enumerate(probes, 1)
    )
    query = _JOINED_ROWS.format(cases=" ".join(cases))
    first, last = (
        connection.execute(f"SELECT {end}(rowid) FROM data").fetchone()[0] for end in ("min", "max")
    )
    if first is None:
        return
    if not (isinstance(first, int) and isinstance(last, int) and first <= last):
        raise sqlite3.DatabaseError("The rows are out of order.")
    step = (last - first) // parts + 1
    for start in range(first, last + 1, step):
        bounds = (start, min(start + step - 1, last))
        rows = Rows(*connection.execute(query, (SEPARATOR.decode(), *bounds)).fetchone())
        if rows.probes:
            yield rows


def _authorize(action: int, _: str | None, name: str | None, *__: str | None) -> int:
    reads = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ)
    calls = action == sqlite3.SQLITE_FUNCTION and name in ("group_concat", "probe_of", "min", "max")
    return sqlite3.SQLITE_OK if reads or calls else sqlite3.SQLITE_DENY


def _salvage(database: bytes, probes: Sequence[str]) -> tuple[Rows, float | None]:
    """Walk every page that looks like a table's leaf, as sqlite.org/fileformat2.html lays it out.

    SQLite itself gives up at the first broken page, or at once if the file is cut short.
    """
    size = int.from_bytes(database[16:18]) if database[16:18] != b"\0\1" else 2**16
    size = size if size >= 512 and size.bit_count() == 1 else 4096
    rows, created_s, visited = {}, None, set[int]()
    for start in range(size, len(database), size):
        with suppress(IndexError, struct.error):
            for key, record in _cells(database, start, size, visited):
                match _fields(record):
                    case [None, bytes(name), _, bytes(value)]:
                        rows[key] = (_probe_digit(probes, name), value)
                    case [None, bytes(), bytes(), bytes(), int(time_s) | float(time_s)]:
                        created_s = float(time_s)
    digits, values = ([rows[key][part] for key in sorted(rows)] for part in (0, 1))
    return Rows(b"".join(digits), SEPARATOR.join(values)), created_s


def _cells(
    database: bytes, start: int, size: int, visited: set[int]
) -> Iterator[tuple[int, bytes]]:
    """Yield the row id and record of each cell of a leaf page, following overflow pages."""
    page = database[start : start + size]
    if page[0] != 0x0D:
        return
    budget = size  # no two cells of a sound page share a byte
    for at in struct.unpack_from(f">{int.from_bytes(page[3:5])}H", page, 8):
        if at + 18 > len(page) and len(page) < size:  # the file ends before this one
            continue
        length, at = _varint(page, at)
        key, at = _varint(page, at)
        least = (size - 12) * 32 // 255 - 23
        spilled = least + (length - least) % (size - 4)
        if length <= size - 35:
            local = length
        elif spilled <= size - 35:
            local = spilled
        else:
            local = least
        budget -= local + 2
        if budget < 0:
            return
        parts = [page[at : at + local]]
        following = int.from_bytes(page[at + local : at + local + 4])
        while local < length and following > 1 and following not in visited:
            visited.add(following)
            overflow = database[(following - 1) * size : following * size]
            parts.append(overflow[4:])
            following = int.from_bytes(overflow[:4])
        if len(record := b"".join(parts)) >= length:
            yield key, record[:length]


def _fields(record: bytes) -> list[bytes | int | float | None]:
    """Decode the first fields of an SQLite record."""
    fields: list[bytes | int | float | None] = []
    with suppress(IndexError, struct.error):
        start, at = _varint(record, 0)
        header_end = start
        while at < header_end and len(fields) < 6:
            kind, at = _varint(record, at)
            size = (kind - 12) // 2 if kind >= 12 else (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)[kind]
            raw, start = record[start : start + size], start + size
            if kind == 7:
                fields.append(struct.unpack(">d", raw)[0])
            elif kind >= 12:
                fields.append(raw)
            else:
                fields.append(int.from_bytes(raw) if kind else None)
    return fields


def _varint(content: bytes, at: int) -> tuple[int, int]:
    """Decode SQLite's variable-length integer, and return it with the offset after it."""
    value = 0
    for offset in range(8):
        value = value << 7 | content[at + offset] & 0x7F
        if content[at + offset] < 0x80:
            return value, at + offset + 1
    return value << 8 | content[at + 8], at + 9
