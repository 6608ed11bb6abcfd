"""Backups and the rotation of the master key, when they go wrong."""

import io
from contextlib import ExitStack, closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import SecretStr
from sqlalchemy import inspect, select

from services.study.infra import keys
from services.study.infra.backend import Backend
from services.study.infra.encryption import key_as_text, new_key
from services.study.infra.errors import SetupError, UnavailableError
from services.study.infra.settings import Settings
from services.study.ingest import batches
from services.study.people import studies
from services.study.tables import Batch, Record
from services.study.upkeep import backup_file, backups
from services.study.upkeep.installation import failing_parts, install, verify
from tests.servers import swaylog
from tests.study.people import Person

OLD, NEW = key_as_text(new_key()), key_as_text(new_key())


@pytest.fixture
def new_backend(new_database, tmp_path_factory):
    def create(key=OLD):
        folder = tmp_path_factory.mktemp("data")
        settings = Settings(database_url=new_database(), data_dir=folder, master_key=key)
        return stack.enter_context(closing(Backend(settings)))

    with ExitStack() as stack:
        yield create


@pytest.fixture
def own(new_backend):
    install((backend := new_backend()).settings)
    Person(backend).send(b"the raw bytes")
    return backend


def holding(backend, *texts):
    backend.settings.master_key = SecretStr(",".join(texts))
    return backend


def raw_bytes(backend):
    with backend.transaction() as work:
        return batches.read_raw(work, work.session.scalars(select(Batch)).one())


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


def test_a_key_file_that_is_a_link_is_rotated_where_it_lies(own, tmp_path):
    (vault := tmp_path / "key").write_text(OLD)
    (link := own.settings.data_dir / "master-key").symlink_to(vault)
    env = {"SWAYLOG_DATABASE_URL": own.settings.database}
    assert swaylog("rotate-key", "--data-dir", link.parent, env=env).returncode == 0
    assert link.is_symlink()
    verify(holding(own, vault.read_text()))


@given(st.integers(0, 4500), st.binary(max_size=3))
def test_no_damage_to_a_backup_goes_unnoticed(place, replacement):
    members, key, file = [("a/1", b"x" * 600), ("a/2", b"y" * 600)], bytes(32), io.BytesIO()
    backup_file.write(file, b"own", key, members)
    damaged = file.getvalue()[:place] + replacement + file.getvalue()[place + 1 :]
    try:
        found = list(backup_file.read(io.BytesIO(damaged), {b"own": key}))
    except SetupError:
        found = members
    assert found == members


def test_a_rotation_that_is_cut_short_loses_nothing_and_can_be_finished(own, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(keys, "_reencrypt", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            keys.rotate(holding(own, NEW, OLD))
    assert raw_bytes(own) == b"the raw bytes"
    with pytest.raises(SetupError, match="cut short"):
        verify(holding(own, NEW))
    keys.rotate(holding(own, NEW, OLD))
    verify(holding(own, NEW))
    assert raw_bytes(own) == b"the raw bytes"


def test_a_process_with_only_the_old_key_seals_nothing_more(own):
    keys.rotate(holding(own, NEW, OLD))
    with pytest.raises(UnavailableError, match="lacks"), holding(own, OLD).transaction() as work:
        studies.create_study(work, "Too late", "UTC")
    with pytest.raises(UnavailableError, match="lacks"):
        raw_bytes(own)
    assert failing_parts(own) == ["master key"]
