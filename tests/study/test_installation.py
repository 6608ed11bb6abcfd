from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import select, text

from services.study.infra.backend import Backend, connect
from services.study.infra.encryption import key_as_text, new_key
from services.study.infra.errors import SetupError
from services.study.infra.keys import key_of
from services.study.infra.settings import Settings, load_settings
from services.study.people import participants
from services.study.tables import Participant, Token
from services.study.upkeep.installation import alembic_config, failing_parts, install, verify
from tests.study.people import Person


def test_the_migrations_build_the_tables_that_the_code_declares(backend):
    with backend.engine.begin() as connection:
        command.check(alembic_config(connection))  # raises with the differences


def test_installing_again_keeps_the_secrets(installed):
    paths = [installed.data_dir / name for name in ("admin-token", "master-key")]
    before = [path.read_text() for path in paths]
    install(installed)
    assert [path.read_text() for path in paths] == before
    assert {path.stat().st_mode & 0o777 for path in paths} == {0o600}


def test_no_token_is_stored_in_the_clear(backend, installed, person):
    with backend.transaction() as work:
        _, token = participants.add_device(work, work.session.get(Participant, person.id))
        rows = work.session.execute(select(Token.__table__)).all()
    secrets = [token, (installed.data_dir / "admin-token").read_text().strip()]
    assert len(rows) >= 2
    assert not any(secret[5:] in repr(rows) for secret in secrets)


def test_each_participant_has_their_own_sealed_key(backend, person):
    ids = [person.id, Person(backend).id]
    with backend.transaction() as work:
        both = [work.session.get(Participant, each) for each in ids]
        keys = [key_of(work, each) for each in both]
    assert keys[0] != keys[1]
    assert keys[0] not in both[0].encrypted_key


def test_a_database_is_not_opened_without_its_master_key(installed, person, tmp_path):
    url = installed.database
    with pytest.raises(SetupError, match="Cannot read the master key"):
        install(Settings(database_url=url, data_dir=tmp_path))
    with pytest.raises(SetupError, match="master key is not the one"):
        install(Settings(database_url=url, data_dir=tmp_path, master_key=key_as_text(new_key())))
    with pytest.raises(SetupError, match="32 bytes in base64"):
        install(Settings(database_url=url, data_dir=tmp_path, master_key="changeme"))


def test_a_database_and_a_store_are_not_opened_with_each_others_strangers(
    installed, new_database, person, tmp_path
):
    key = (installed.data_dir / "master-key").read_text()
    with pytest.raises(SetupError, match="store is not this database's"):
        install(Settings(database_url=installed.database, data_dir=tmp_path, master_key=key))
    with pytest.raises(SetupError, match="holds another database's files"):
        install(Settings(database_url=new_database(), data_dir=installed.data_dir))


def test_another_releases_schema_is_refused(new_database, tmp_path):
    chosen = Settings(
        database_url=new_database(), data_dir=tmp_path, master_key=key_as_text(new_key())
    )
    with closing(Backend(chosen)) as empty:
        assert failing_parts(empty) == ["database", "storage"]
        with pytest.raises(SetupError, match="Run `swaylog migrate`"):
            verify(empty)
    install(chosen)
    with connect(chosen).begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer Swaylog"):
        install(chosen)


@pytest.mark.parametrize(
    ("name", "value"),
    [("DATABASE_URL", "mysql://a:hunter2@h/d"), ("BROKER_URL", "hunter2"), ("WORKERS", "0")],
)
def test_a_bad_setting_is_named_without_its_value(monkeypatch, name, value):
    monkeypatch.setenv(f"SWAYLOG_{name}", value)
    with pytest.raises(SetupError, match=f"SWAYLOG_{name} is not valid") as caught:
        load_settings()
    assert "hunter2" not in str(caught.value)
