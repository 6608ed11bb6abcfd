"""Get the rows out of an SQLite file that anyone may have written, and that may be damaged."""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

from gaitcore.errors import RecordingError

_MAX_VALUE_LENGTH = 2**24
_STEPS_PER_BYTE = 2
"""Reading a table takes far fewer of SQLite's steps than it has bytes."""


@dataclass(frozen=True)
class Contents:
    """What was read from an archive's database."""

    rows: list[tuple[bytes, bytes]]
    """The probe's short name and the JSON, in the order of writing."""
    created_s: float | None
    damaged: bool = False


def read_database(database: bytes, probes: tuple[bytes, ...]) -> Contents:
    """Read the rows of these probes, salvaging what it can if SQLite refuses the file."""
    try:
        return _query(database, probes)
    except (sqlite3.Error, UnicodeDecodeError, MemoryError):
        return _salvage(database, probes)


def _probe_name(name: object) -> bytes:
    """Return a probe's class name without its package. Funf 0.5 stores the name in quotes."""
    return name.strip(b'"').rpartition(b".")[2] if isinstance(name, bytes) else b""


def _query(database: bytes, probes: tuple[bytes, ...]) -> Contents:
    """Read the rows through SQLite, in memory.

    Nothing is allowed but reading plain tables: no view, trigger or function.
    """
    with closing(sqlite3.connect(":memory:")) as connection:
        # A file that was in write-ahead mode has to be marked as plain to open from memory.
        connection.deserialize(database[:18] + b"\x01\x01" + database[20:])
        connection.text_factory = bytes
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _MAX_VALUE_LENGTH)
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
        reads = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ)
        connection.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in reads else sqlite3.SQLITE_DENY
        )
        probe_name = lru_cache(maxsize=256)(_probe_name)
        rows = [
            (probe, value)
            for name, value in connection.execute("SELECT name, value FROM data NOT INDEXED")
            if (probe := probe_name(name)) in probes and isinstance(value, bytes)
        ]
        created = (
            connection.execute("SELECT created FROM file_info").fetchone()
            if b"file_info" in tables
            else None
        )
        return Contents(
            rows, float(created[0]) if created and isinstance(created[0], int | float) else None
        )


def _salvage(database: bytes, probes: tuple[bytes, ...]) -> Contents:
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
                    case [None, name, _, bytes(value)] if _probe_name(name) in probes:
                        rows[key] = (_probe_name(name), value)
                    case [None, bytes(), bytes(), bytes(), int(time_s) | float(time_s)]:
                        created_s = float(time_s)
    return Contents([rows[key] for key in sorted(rows)], created_s, damaged=True)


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
