from datetime import UTC, date, datetime
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gaitcore.dose import Labeller, Reading, Report
from gaitcore.dose.clearance import ClearanceCurve, DrinkingPeriod
from gaitcore.dose.days import day_of, day_span_s
from gaitcore.dose.wrist import WristLevels
from gaitcore.numerics import spans
from gaitcore.person import Person

MAN = Person("male", 180 / 2.20462)
FRIDAY, SATURDAY, THURSDAY = date(2025, 3, 14), date(2025, 3, 15), date(2025, 3, 13)


def at(hour):
    """Hours since Friday's midnight, in UTC."""
    return datetime(2025, 3, 14, tzinfo=UTC).timestamp() + 3600 * hour


def drank(drinks, start, end, day=FRIDAY):
    return Report("daily", day, drinks, at(start), at(end))


def hourly(drinks, end):
    return Report("hourly", FRIDAY, drinks, at(end - 1), at(end))


def dry(day):
    return Report("daily", day, 0)


def label(hour, *entries, person=MAN):
    reports = [entry for entry in entries if isinstance(entry, Report)]
    readings = [entry for entry in entries if isinstance(entry, Reading)]
    return Labeller(reports, readings, person, ZoneInfo("UTC")).label(at(hour) - 10, at(hour) + 10)


@pytest.mark.parametrize(
    ("person", "expected"),
    [
        (MAN, 0.070),
        (Person("female", MAN.weight_kg), 5 / 2 * 9 / 180 - 0.034),
        (Person(), 5 / 2 * 8.25 / 165.35 - 0.034),
    ],
)
def test_five_drinks_in_two_hours_give_matthews_and_millers_bac(person, expected):
    found = label(22, drank(5, 20, 22), person=person)
    assert (found.bac, found.drinks) == pytest.approx((expected, 3), abs=0.0005)


def test_four_drinks_over_twelve_hours_is_not_drunkenness():
    found = label(24, drank(4, 12, 24))
    assert (found.bac, found.drinks, found.sober_from_s) == (0, 0, None)


def test_drinks_keep_clearing_after_the_end_and_past_the_days_turn():
    night = drank(12, 22, 26)  # 0.25 less 0.068 at 02:00
    assert label(32, night).bac == pytest.approx(0.182 - 6 * 0.017, abs=0.0005)
    assert label(32, night).drinks == pytest.approx(2)
    assert label(38, night) is None  # cleared, and Saturday has no report


def test_no_report_means_no_label():
    assert label(15) is None
    assert label(15, dry(THURSDAY), dry(SATURDAY)) is None


def test_a_dry_day_joins_the_baseline_once_the_night_before_has_cleared():
    entries = [drank(12, 22, 26), dry(SATURDAY)]  # clear at 12:42
    assert label(36, *entries).bac > 0
    assert label(36, *entries).sober_from_s is None
    assert label(37, *entries).sober_from_s == at(54)


def test_after_an_unreported_night_the_morning_is_unknown():
    assert label(9, dry(FRIDAY)) is None
    assert label(13, dry(FRIDAY)).sober_from_s == at(30)
    assert label(9, dry(THURSDAY), dry(FRIDAY)).sober_from_s == at(30)


def test_a_reading_that_has_not_cleared_overrules_a_dry_report():
    entries = [Reading(at(3), 0.2, "breath"), dry(FRIDAY)]  # clear at 14:46
    assert label(14, *entries) is None
    assert label(15, *entries).sober_from_s


def test_no_walk_near_measured_or_reported_drinking_joins_the_baseline():
    assert label(20, dry(FRIDAY), Reading(at(20.4), 0.15, "breath")) is None
    rising = label(20, Reading(at(19.85), 0, "breath"), Reading(at(20.15), 0.08, "breath"))
    assert (rising.bac, rising.sober_from_s) == (pytest.approx(0.04), None)
    assert label(22, drank(4, 20, 22), Reading(at(22), 0, "goggles")).sober_from_s is None


def test_a_report_that_gives_an_impossible_bac_labels_nothing():
    assert label(22, drank(50, 20, 22)) is None


def test_hourly_reports_place_their_drinks_and_stop_at_a_missed_hour():
    hours = [hourly(3, 21), hourly(2, 22), hourly(1, 24)]
    assert label(22, *hours).drinks == pytest.approx(3)
    assert label(22.2, *hours).drinks == pytest.approx(2.8)
    assert label(19, *hours) is label(23.5, *hours) is None


def test_a_daily_report_adds_only_what_the_hourly_ones_left_out():
    entries = [drank(6, 20, 23), hourly(4, 21), hourly(0, 22)]
    assert [label(hour, *entries).drinks for hour in (21, 22, 23)] == pytest.approx([3, 2, 3])


def test_an_hourly_drink_spoils_a_dry_day():
    assert label(13, dry(FRIDAY), hourly(2, 21)).sober_from_s is None


def test_a_reading_labels_the_minutes_around_it_and_outranks_reports():
    entries = [drank(5, 20, 22), Reading(at(22), 0.11, "breath"), Reading(at(22.3), 0.1, "breath")]
    near, between, far = (label(hour, *entries) for hour in (22, 22.2, 22.7))
    assert (near.bac, near.source, near.drinks) == (0.11, "breath", pytest.approx(3))
    assert (between.bac, far.source) == (pytest.approx(0.11 - 0.01 * 2 / 3), "report")
    assert label(22, *entries, Reading(at(22.1), 0.12, "blood")).bac == 0.12


def test_an_ankle_reading_speaks_for_45_minutes_earlier_and_its_zero_proves_nothing():
    ankle = Reading(at(22), -0.004, "transdermal")
    assert label(22, ankle) is None
    assert (label(21.25, ankle).bac, label(21.25, ankle).sober_from_s) == (0, None)
    assert label(22, Reading(at(22), 0, "breath")).sober_from_s == at(22) + 910


def test_a_walk_in_goggles_is_neither_drinking_nor_baseline():
    entries = [dry(FRIDAY), Reading(at(15), 0.2, "goggles")]
    found = label(15, *entries)
    assert (found.source, found.bac, found.drinks, found.sober_from_s) == (
        "goggles",
        0.2,
        None,
        None,
    )
    assert label(15.1, *entries).sober_from_s


def test_the_day_turns_at_six_local_time_across_a_clock_change():
    london = ZoneInfo("Europe/London")
    start_s, end_s = day_span_s(date(2025, 3, 29), london)
    assert end_s - start_s == 23 * 3600
    assert [day_of(end_s + shift, london).day for shift in (-1, 0)] == [29, 30]


SESSIONS = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 8), st.integers(1, 9)), max_size=4)


@given(SESSIONS)
def test_the_level_is_what_counting_minute_by_minute_gives(periods):
    level = ClearanceCurve(
        [DrinkingPeriod(3600 * a, 3600 * (a + b), n) for a, b, n in periods], 1, 1
    )
    counted = 0
    for minute in range(60 * 60):
        assert minute % 37 or level.at(60 * minute) == pytest.approx(counted, abs=1e-6)
        intake = sum(n / b for a, b, n in periods if a <= minute / 60 < a + b)
        counted = max(counted + (intake - 1) / 60, 0)


@given(st.floats(0, 60), st.randoms())
@example(22.5, Random(0))  # labelled as drinking
@example(9, Random(0))  # labelled as sober
def test_the_order_of_entries_is_moot_and_the_spans_cover_every_label(hour, rng):
    reports = [drank(9, 20, 25), dry(SATURDAY), hourly(2, 21), hourly(3, 22)]
    readings = [
        Reading(at(h), h % 3 / 20, s) for h in (2, 9, 23) for s in ("breath", "transdermal")
    ]
    expected = label(hour, *reports, *readings)
    rng.shuffle(reports)
    rng.shuffle(readings)
    labeller = Labeller(reports, readings, MAN, ZoneInfo("UTC"))
    assert labeller.label(at(hour) - 10, at(hour) + 10) == expected
    if expected:
        assert spans.holds(spans.widen(labeller.labelled_s, 10), at(hour))
    if expected and expected.sober_from_s:
        assert spans.holds(spans.widen(labeller.sober_s, 10), at(hour))


@pytest.mark.parametrize(
    ("drinks", "hour", "bac"),
    [(2, 10, None), (2, 22, None), (2, 35, None), (2, 37, 0), (10, 42, None), (10, 43, 0)],
)
def test_a_total_without_times_labels_nothing_until_it_must_have_cleared(drinks, hour, bac):
    """Ten drinks at 06:00 on Saturday, hour 30, give this man 0.208, which takes 12.3 hours."""
    found = label(hour, dry(THURSDAY), Report("daily", FRIDAY, drinks), dry(SATURDAY))
    assert (found and found.bac) == bac


def test_hourly_reports_still_label_their_hours_of_a_day_without_times():
    entries = Report("daily", FRIDAY, 6), hourly(2, 21)
    assert label(21, *entries).drinks == pytest.approx(1)
    assert label(23, *entries) is None


def wrist_label(hour, ug_l, *, minutes=60, temperature_c=33.0, factor=None):
    """Label a walk on a day reported dry, with a wrist level that begins at 22:00."""
    time_s = np.arange(at(12), at(28), 20)
    tac = np.where((time_s >= at(22)) & (time_s < at(22) + 60 * minutes), ug_l, 2.0)
    levels = WristLevels.of(time_s, tac, np.full(len(time_s), temperature_c))
    labeller = Labeller([dry(FRIDAY)], [], MAN, ZoneInfo("UTC"), levels, factor)
    return labeller.label(at(hour) - 10, at(hour) + 10)


def test_alcohol_at_the_wrist_keeps_walks_out_of_the_baseline_but_gives_no_bac():
    assert [wrist_label(hour, 80) for hour in (19.5, 22.5)] == [None, None]
    assert wrist_label(15, 80).sober_from_s


@pytest.mark.parametrize("sign", [{"minutes": 1}, {"temperature_c": 20.0}])
def test_a_spike_or_a_sensor_off_the_wrist_shows_no_drinking(sign):
    assert wrist_label(22, 300, **sign).sober_from_s


def test_a_studys_factor_turns_wrist_levels_into_a_bac():
    found = wrist_label(21.75, 80, factor=0.001)
    assert (found.bac, found.source) == (pytest.approx(0.08), "transdermal")
    assert wrist_label(15, 80, factor=0.001).bac == 0


def labeller(*entries):
    reports = [entry for entry in entries if isinstance(entry, Report)]
    readings = [entry for entry in entries if isinstance(entry, Reading)]
    return Labeller(reports, readings, MAN, ZoneInfo("UTC"))


def breath(hour, bac):
    return Reading(at(hour), bac, "breath")


@pytest.mark.parametrize(
    ("entries", "ruled_out"),
    [
        ([breath(20.1, 0.15)], True),
        ([breath(20.5, 0.15)], True),  # nobody gets there from zero in half an hour
        ([breath(17, 0.15)], True),
        ([drank(10, 18, 22)], True),
        ([hourly(4, 20.2)], True),
        ([Reading(at(20.8), 0.05, "transdermal")], True),
        ([breath(10, 0), drank(10, 18, 22)], True),
        ([breath(21, 0.08)], False),  # a baseline walk, and then the laboratory's dose
        ([breath(19.9, 0), drank(4, 20.1, 20.5), breath(21, 0.08)], False),
        ([breath(20, 0), drank(10, 18, 22)], False),
        ([drank(14, 6, 10), breath(19, 0)], False),
        ([breath(10, 0.15)], False),
        ([Report("daily", FRIDAY, 10)], False),
        ([Reading(at(20.8), 0.004, "transdermal")], False),
    ],
)
def test_a_walk_at_eight_is_not_sober_only_if_the_facts_leave_no_room(entries, ruled_out):
    assert labeller(*entries).rules_out_sober(at(20) - 10, at(20) + 10) == ruled_out


@pytest.mark.parametrize(
    ("dose", "is_timed"),
    [
        ([drank(4, 18, 18.5)], True),
        ([breath(19, 0.08)], False),
        ([Reading(at(17.99), 0, "blood"), breath(19, 0.08)], False),
        ([Report("daily", FRIDAY, 4)], False),
        ([drank(4, 18, 18.5), breath(19, 0.08)], True),
    ],
)
def test_a_zero_test_before_dosing_speaks_for_the_time_before_it_only(dose, is_timed):
    before, after = (label(hour, breath(18, 0), *dose) for hour in (17.85, 18.2))
    assert (before.bac, bool(before.sober_from_s)) == (0, True)
    if is_timed:
        # By then 1.6 drinks are down, and 0.2 h of clearing is done.
        assert after.bac == pytest.approx(1.6 / 2 * 7.5 / 180 - 0.2 * 0.017, abs=1e-5)
        assert (after.source, after.sober_from_s) == ("report", None)
    else:
        assert after is None


def test_a_zero_test_holds_until_the_drinking_that_the_reports_place_later():
    assert label(18.2, breath(18, 0), drank(4, 18.5, 19), breath(19.5, 0.08)).sober_from_s


def test_a_report_speaks_only_for_the_time_before_it_was_made():
    early = [Report("daily", FRIDAY, 0, made_s=at(15)), dry(SATURDAY)]
    assert label(14, *early).sober_from_s
    assert [label(hour, *early) for hour in (15.1, 23, 33)] == [None] * 3
    assert label(37, *early).sober_from_s
    assert label(21.25, *early, Reading(at(22), 0, "transdermal")).sober_from_s is None
    so_far = Report("daily", FRIDAY, 3, at(18), at(19), made_s=at(19.5))
    assert (label(19.2, so_far).bac > 0, label(21, so_far)) == (True, None)
    assert label(21, so_far, hourly(2, 21)).drinks == pytest.approx(2)
    just_then = Report("daily", FRIDAY, 4, at(19), at(22), made_s=at(22.02))
    assert label(22, just_then, hourly(3, 23)).drinks == pytest.approx(1)
    ahead = Report("hourly", FRIDAY, 0, at(20), at(21), made_s=at(12))
    assert label(20.5, ahead) is None


def test_an_ankle_sensors_noise_keeps_no_dry_day_out_of_the_baseline():
    noise = [Reading(at(12 + n / 2), 0.002 * (n % 3), "transdermal") for n in range(20)]
    for hour in (13.25, 14.6, 15.75):
        found = label(hour, dry(FRIDAY), *noise)
        assert (found.bac, found.sober_from_s) == (0, at(30))


@given(
    daily=st.sampled_from([None, dry(FRIDAY), Report("daily", FRIDAY, 3), drank(3, 19, 22)]),
    earlier=st.lists(st.integers(0, 3), max_size=3),
    drinks=st.integers(0, 3),
)
def test_a_further_hourly_report_shows_no_more_time_to_be_sober(daily, earlier, drinks):
    reports = [*filter(None, [daily]), *(hourly(n, 18 + hour) for hour, n in enumerate(earlier))]
    before, after = (
        Labeller(each, [], MAN, UTC).sober_s for each in (reports, [*reports, hourly(drinks, 23)])
    )
    assert not len(spans.subtract(after, before))
