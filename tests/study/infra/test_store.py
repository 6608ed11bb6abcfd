import pytest

from gaitcore.simulation import simulate_walk
from services.study.infra.errors import UnavailableError
from services.study.tables import Participant
from services.study.upkeep import erasure
from services.study.upkeep.installation import failing_parts
from tests.signals import as_csv, dated

WALK = as_csv(dated(simulate_walk(20)))


def test_nothing_is_stored_or_erased_on_a_disk_that_is_not_mounted(person, backend, installed):
    away = (installed.data_dir / "raw").rename(installed.data_dir / "away")
    try:
        assert failing_parts(backend) == ["storage"]
        with pytest.raises(UnavailableError):
            person.upload(WALK)
        with pytest.raises(UnavailableError), backend.transaction() as work:
            erasure.erase(work, work.session.get(Participant, person.id))
    finally:
        away.rename(installed.data_dir / "raw")
