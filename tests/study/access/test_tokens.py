from sqlalchemy import select

from services.study.people import participants
from services.study.tables import Participant, Token


def test_no_token_is_stored_in_the_clear(backend, installed, person):
    with backend.transaction() as work:
        _, token = participants.add_device(work, work.session.get(Participant, person.id))
        rows = work.session.execute(select(Token.__table__)).all()
    secrets = [token, (installed.data_dir / "admin-token").read_text().strip()]
    assert len(rows) >= 2
    assert not any(secret[5:] in repr(rows) for secret in secrets)
