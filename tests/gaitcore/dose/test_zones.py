from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcore.dose.days import day_of, day_span_s
from gaitcore.dose.zones import ZoneHistory

LONDON, TOKYO = ZoneInfo("Europe/London"), ZoneInfo("Asia/Tokyo")
NAMES = ["Europe/London", "America/Los_Angeles", "Pacific/Auckland", "Asia/Kathmandu"]
START_S = datetime(2025, 3, 28, tzinfo=UTC).timestamp()


def test_each_moment_has_the_clock_of_the_zone_that_held_then():
    zone = ZoneHistory([LONDON, TOKYO], [START_S + 12 * 3600])
    clocks = [datetime.fromtimestamp(START_S + 3600 * hour, zone) for hour in (11, 13)]
    assert [each.isoformat() for each in clocks] == [
        "2025-03-28T11:00:00+00:00",
        "2025-03-28T22:00:00+09:00",
    ]
    assert day_span_s(date(2025, 3, 27), zone) == day_span_s(date(2025, 3, 27), LONDON)
    assert day_span_s(date(2025, 3, 28), zone) == (START_S + 6 * 3600, START_S + 21 * 3600)


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.sampled_from(NAMES), st.integers(0, 96)), min_size=1, max_size=4),
    st.integers(0, 4 * 96),
)
def test_on_any_journey_a_moment_lies_within_its_day(moves, quarter):
    changes_s = sorted(START_S + 3600 * hour for _, hour in moves)
    zone = ZoneHistory([LONDON, *(ZoneInfo(name) for name, _ in moves)], changes_s)
    time_s = START_S + 900 * quarter
    start_s, end_s = day_span_s(day_of(time_s, zone), zone)
    assert start_s <= time_s < end_s
