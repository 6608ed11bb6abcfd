"""Backups and restores, also when they go wrong."""

import io
from contextlib import closing

import pytest
from sqlalchemy import inspect, select

from services.study.infra.backend import Backend
from services.study.infra.errors import SetupError
from services.study.tables import Record
from services.study.upkeep import backups
from services.study.upkeep.installation import failing_parts, install, verify
from tests.study.backends import NEW, OLD, holding, raw_bytes


def backed_up(backend):
    backups.back_up(backend, file := io.BytesIO())
    return file.getvalue()


def every_row(backend):
    with backend.engine.connect() as connection:
        tables = [each for each in Record.metadata.sorted_tables if each.name != "installation"]
        return [connection.execute(select(table).order_by(table.c.id)).all() for table in tables]


def test_a_restore_gives_every_row_back_and_only_into_an_empty_database(own, new_backend):
    content, other = backed_up(own), new_backend()
    assert b"Test" not in content
    install(other.settings)  # a first start that came too soon
    backups.restore(other, io.BytesIO(content))
    assert (every_row(other), raw_bytes(other)) == (every_row(own), b"the raw bytes")
    with pytest.raises(SetupError, match="not empty"):
        backups.restore(other, io.BytesIO(content))


def test_a_backup_that_cannot_be_used_says_why_and_leaves_the_database_empty(own, new_backend):
    content, other = backed_up(own), new_backend()
    cut = content[: content.index(b"files/raw/")]
    for key, given_file, cause in (
        (OLD, cut, "cut short"),
        (OLD, b"", "not a Swaylog backup"),
        (OLD, content.replace(b'"format": 1', b'"format": 2'), "newer Swaylog"),
        (NEW, content, "master key is not the one"),
    ):
        with pytest.raises(SetupError, match=cause):
            backups.restore(holding(other, key), io.BytesIO(given_file))
        assert inspect(other.engine).get_table_names() == []


def test_a_restore_shares_no_store_with_the_original(own, new_backend):
    verify(own)
    content, files = backed_up(own), own.settings.model_dump(include={"data_dir"})
    with closing(Backend(new_backend().settings.model_copy(update=files))) as copy:
        with pytest.raises(SetupError, match="another database's files"):
            backups.restore(copy, io.BytesIO(content))
        backups.restore(copy, io.BytesIO(content), take_over_store=True)
        verify(copy)
    assert failing_parts(own) == ["storage"]
    install(own.settings, take_over_store=True)
    verify(own)


def test_a_backup_counts_the_files_that_are_lost(own):
    next((own.settings.data_dir / "raw").glob("*/*")).unlink()
    assert backups.back_up(own, io.BytesIO()) == {"lost": 1}
