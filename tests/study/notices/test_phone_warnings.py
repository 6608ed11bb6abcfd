from datetime import UTC, datetime

from services.study.notices import phone_warnings
from services.study.tables import Batch, Device
from tests.study.people import LONG_AGO, change, notices, recent_walk, run


def test_a_silent_phone_is_told_of_once_and_empty_files_do_not_hide_a_trickle(person):
    def kinds():
        for _ in range(2):
            run(person, phone_warnings.check_phone, datetime.now(UTC))
        return [notice.kind for notice in notices(person)]

    assert kinds() == []
    change(person, Device, created_at=LONG_AGO)
    assert kinds() == ["silent_phone"]
    person.send(recent_walk(600, 0))
    change(person, Batch, signal_seconds=2000)
    assert kinds() == ["silent_phone"]
    change(person, Batch, signal_seconds=20)
    person.send(b"time,ax,ay,az\n")
    assert kinds() == ["silent_phone", "trickling_phone"]
