import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError


@pytest.mark.parametrize(
    "sql",
    ["UPDATE audit_events SET action = ''", "DELETE FROM audit_events", "TRUNCATE audit_events"],
)
def test_the_trail_cannot_be_edited(backend, sql):
    with pytest.raises(DBAPIError, match="cannot be changed"), backend.transaction() as work:
        work.session.execute(text(sql))
