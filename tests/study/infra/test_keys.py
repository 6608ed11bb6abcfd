import pytest

from services.study.infra import keys
from services.study.infra.errors import SetupError, UnavailableError
from services.study.infra.keys import key_of
from services.study.people import studies
from services.study.tables import Participant
from services.study.upkeep.installation import failing_parts, verify
from tests.servers import swaylog
from tests.study.backends import NEW, OLD, holding, raw_bytes
from tests.study.people import Person


def test_each_participant_has_their_own_encrypted_key(backend, person):
    ids = [person.id, Person(backend).id]
    with backend.transaction() as work:
        both = [work.session.get(Participant, each) for each in ids]
        keys = [key_of(work, each) for each in both]
    assert keys[0] != keys[1]
    assert keys[0] not in both[0].encrypted_key


def test_a_key_file_that_is_a_link_is_rotated_where_it_lies(own, tmp_path):
    (vault := tmp_path / "key").write_text(OLD)
    (link := own.settings.data_dir / "master-key").symlink_to(vault)
    env = {"SWAYLOG_DATABASE_URL": own.settings.database}
    assert swaylog("rotate-key", "--data-dir", link.parent, env=env).returncode == 0
    assert link.is_symlink()
    verify(holding(own, vault.read_text()))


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


def test_a_process_with_only_the_old_key_encrypts_nothing_more(own):
    keys.rotate(holding(own, NEW, OLD))
    with pytest.raises(UnavailableError, match="lacks"), holding(own, OLD).transaction() as work:
        studies.create_study(work, "Too late", "UTC")
    with pytest.raises(UnavailableError, match="lacks"):
        raw_bytes(own)
    assert failing_parts(own) == ["master key"]
