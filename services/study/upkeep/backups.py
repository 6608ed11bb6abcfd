"""Back up the database and the store while the service runs, and restore them anywhere.

Tables go as COPY's text, which any PostgreSQL reads, with the revision of their schema. A later
Swaylog builds that schema, fills it, and migrates it.
"""

import json
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby
from typing import Any, BinaryIO
from uuid import UUID, uuid4

from psycopg import Cursor, sql
from sqlalchemy import Connection, inspect, select, update

from services.study.estimates import models
from services.study.infra import keys
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.errors import SetupError
from services.study.ingest import batches
from services.study.tables import Batch, Installation, Model, Record, Study
from services.study.upkeep import backup_file, installation
from services.study.upkeep.backup_file import Member

_CHUNK_BYTES = 8 * 2**20


def back_up(backend: Backend, file: BinaryIO) -> Counter[str]:
    """Write a snapshot of the database, and the files that it refers to, to a backup.

    Returns the number of `files` written, and of those that are `lost` from the store.
    """
    counts: Counter[str] = Counter()
    missing: set[str] = set()
    with backend.transaction() as work:
        snapshot = {"isolation_level": "REPEATABLE READ", "postgresql_readonly": True}
        connection = work.session.connection(execution_options=snapshot)
        own = work.session.scalars(select(Installation)).one()
        if own.old_key_fingerprint:
            raise SetupError("The master key is being rotated. Let `swaylog rotate-key` finish.")
        key = keys.master_keys(work.settings)[own.key_fingerprint]
        members = chain(_tables(connection), _files(work, counts, missing))
        backup_file.write(file, own.key_fingerprint, key, members)
    if missing:  # a file that was erased or expired since the snapshot does not count as lost
        with backend.transaction() as work:
            counts["lost"] = sum(name in missing for name in _file_names(work))
    return counts


def restore(backend: Backend, file: BinaryIO, *, take_over_store: bool = False) -> Counter[str]:
    """Restore a backup into a database without studies, in one transaction.

    Returns the number of `files` restored. `installation.install` has to follow. The copy gets an
    id of its own, so it can never share a store with the original.
    """
    members = backup_file.read(file, keys.master_keys(backend.settings))
    contents, counts = json.loads(next(members)[1]), Counter[str]()
    with installation.as_setup_errors(backend.settings), backend.engine.begin() as connection:
        unused_id = _clear(connection)
        if not take_over_store:
            backend.store.check_unclaimed(except_by=unused_id)
        installation.migrate(connection, contents["revision"])
        for folder, group in groupby(members, lambda member: member[0].rpartition("/")[0]):
            kind, _, table = folder.partition("/")
            if kind == "tables":
                statement = _copy(table, contents["tables"][table], "FROM STDIN")
                with _cursor(connection).copy(statement) as copy:
                    for _, chunk in group:
                        copy.write(zlib.decompress(chunk))
            else:
                for name, content in group:
                    backend.store.put_unchecked(name.removeprefix("files/"), content)
                    counts["files"] += 1
        own_id = uuid4()
        connection.execute(update(Installation).values(id=own_id))
        connection.exec_driver_sql("ANALYZE")
        backend.store.claim(own_id)
    return counts


def _clear(connection: Connection) -> UUID | None:
    """Drop the tables of a first start that came before the restore, and return its id."""
    tables = {
        name for name in inspect(connection).get_table_names() if not name.startswith("kombu_")
    }
    if not tables:
        return None
    ours = installation.current_revision(connection)
    if not ours or connection.scalar(select(Study.id).limit(1)):
        raise SetupError("The database is not empty. Restore into a new one, or a new data folder.")
    unused_id = connection.scalar(select(Installation.id))
    Record.metadata.drop_all(connection)
    connection.exec_driver_sql("DROP TABLE alembic_version; DROP FUNCTION refuse_change")
    return unused_id


def _tables(connection: Connection) -> Iterator[Member]:
    tables = {each.name: each.columns.keys() for each in Record.metadata.sorted_tables}
    revision = installation.current_revision(connection)
    yield "contents", json.dumps({"revision": revision, "tables": tables}).encode()
    for table, columns in tables.items():
        with _cursor(connection).copy(_copy(table, columns, "TO STDOUT")) as copy:
            for number, chunk in enumerate(_chunks(copy)):
                yield f"tables/{table}/{number}", zlib.compress(chunk, 1)


def _files(work: UnitOfWork, counts: Counter[str], missing: set[str]) -> Iterator[Member]:
    for name in _file_names(work):
        if (content := work.store.find(name)) is None:
            missing.add(name)
        else:
            counts["files"] += 1
            yield f"files/{name}", content


def _file_names(work: UnitOfWork) -> Iterator[str]:
    yield from map(models.file_name, work.session.scalars(select(Model).filter_by(retired_at=None)))
    kept = select(Batch.participant_id, Batch.id).filter_by(raw_deleted_at=None)
    for participant_id, batch_id in work.session.execute(kept.execution_options(yield_per=1000)):
        yield batches.raw_name(participant_id, batch_id)


def _chunks(rows: Any) -> Iterator[bytes]:
    chunk = bytearray()
    for row in rows:
        chunk += row
        if len(chunk) >= _CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def _copy(table: str, columns: list[str], direction: Any) -> sql.Composed:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL("COPY {} ({}) {}").format(sql.Identifier(table), names, sql.SQL(direction))


def _cursor(connection: Connection) -> Cursor[Any]:
    driver: Any = connection.connection.driver_connection
    cursor: Cursor[Any] = driver.cursor()
    return cursor
