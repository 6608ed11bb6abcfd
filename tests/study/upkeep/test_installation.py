from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import text

from services.study.infra.backend import Backend, connect
from services.study.infra.encryption import key_as_text, new_key
from services.study.infra.errors import SetupError
from services.study.infra.settings import Settings
from services.study.upkeep.installation import (
    alembic_config,
    as_setup_errors,
    failing_parts,
    install,
    verify,
)


def test_the_migrations_build_the_tables_that_the_code_declares(backend):
    with backend.engine.begin() as connection:
        command.check(alembic_config(connection))  # raises with the differences


def test_installing_again_keeps_the_secrets(installed):
    paths = [installed.data_dir / name for name in ("admin-token", "master-key")]
    before = [path.read_text() for path in paths]
    install(installed)
    assert [path.read_text() for path in paths] == before
    assert {path.stat().st_mode & 0o777 for path in paths} == {0o600}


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


def test_a_closed_output_is_not_blamed_on_the_data_folder(installed):
    with pytest.raises(BrokenPipeError), as_setup_errors(installed):
        raise BrokenPipeError(32, "Broken pipe")
