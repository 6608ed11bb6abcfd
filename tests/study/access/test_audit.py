import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from tests.servers import ok


@pytest.mark.parametrize(
    "sql",
    ["UPDATE audit_events SET action = ''", "DELETE FROM audit_events", "TRUNCATE audit_events"],
)
def test_the_trail_cannot_be_edited(backend, sql):
    with pytest.raises(DBAPIError, match="cannot be changed"), backend.transaction() as work:
        work.session.execute(text(sql))


def test_a_phones_polling_is_recorded_once_a_day_and_staffs_reads_every_time(server, phone):
    for _ in range(3):
        for http in (phone.http, server.admin):
            ok(http.get(f"{phone.path}/status"))
    for query, expected in (("", ["device"]), ("?phones=false", [])):
        events = ok(server.admin.get(f"{phone.study}/audit{query}"))["items"]
        roles = [each["role"] for each in events if each["action"] == "get_status"]
        assert roles == [*expected, *["administrator"] * 3]
