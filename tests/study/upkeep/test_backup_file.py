import io

from hypothesis import given
from hypothesis import strategies as st

from services.study.infra.errors import SetupError
from services.study.upkeep import backup_file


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
