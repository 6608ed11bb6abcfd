from datetime import timedelta
from zoneinfo import ZoneInfo

from services.study.infra.times import now
from services.study.people.studies import next_night


def test_the_night_is_at_three_in_the_studys_zone():
    night = next_night("Asia/Tokyo")
    assert night.astimezone(ZoneInfo("Asia/Tokyo")).hour == 3
    assert timedelta(0) < night - now() <= timedelta(days=1)
