"""Faulty phones: a steady walk stays steady, and an unsteady one is not hidden."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitting.corpus import as_recording
from gaitcore import Baseline, RecordingError, measure_walks
from gaitcore.signals.faults import faults_in
from gaitcore.simulation import simulate_stillness, simulate_walk
from tests import faults
from tests.signals import EVENING_S, analysed, dated, one_after_another

WALK = simulate_walk(60)
OWN = Baseline(measure_walks(as_recording(simulate_walk(90, seed=1))))
CLEAN = analysed(WALK, OWN)


def in_bursts(rows, every_s):
    stamps_s = (rows[:, 0] // every_s + 1) * every_s
    place = np.arange(len(rows)) - stamps_s.searchsorted(stamps_s)
    return np.column_stack([stamps_s + place / 1000, rows[:, 1:]])


def is_as_clean(analysis, fault):
    same_steps = analysis.steps == pytest.approx(CLEAN.steps, rel=0.03)
    steady = analysis.impairment == pytest.approx(CLEAN.impairment, abs=0.1)
    return (
        same_steps
        and steady
        and analysis.scored_seconds > 55
        and faults_in(analysis.warnings) == [fault]
    )


@pytest.mark.parametrize("fault", faults.FAULTS)
@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1))
def test_no_fault_of_timing_or_sampling_turns_a_steady_walk_into_a_flagged_one(fault, seed):
    with suppress(RecordingError):
        found = analysed(faults.FAULTS[fault](WALK, np.random.default_rng(seed)), OWN)
        assert {each.estimate.level for each in found.predictions} <= {"sober"}


@pytest.mark.parametrize("fault", faults.FAULTS)
def test_the_walking_that_a_mild_fault_spares_is_scored_as_steady(fault):
    least_s = {"sagging": 25, "two_phones": 15}.get(fault, 45)  # these spoil half of the walk
    found = analysed(faults.FAULTS[fault](WALK, np.random.default_rng(13)), OWN)
    assert found.scored_seconds > least_s
    assert {each.estimate.level for each in found.predictions} == {"sober"}


@pytest.mark.parametrize("every_s", [0.1, 0.22, 0.5, 2])
def test_samples_stamped_on_arrival_are_spaced_out_and_staggering_is_not_smoothed_away(every_s):
    assert is_as_clean(analysed(in_bursts(WALK, every_s), OWN), "bursts")
    staggering = simulate_walk(60, unsteadiness=0.4)
    clean, mended = (analysed(rows, OWN) for rows in (staggering, in_bursts(staggering, every_s)))
    assert clean.level != "sober"
    assert mended.impairment == pytest.approx(clean.impairment, abs=0.05)


def test_where_bursts_have_lost_samples_the_walking_is_set_aside():
    found = analysed(in_bursts(WALK[np.abs(WALK[:, 0] - 30) > 0.3], 0.22), OWN)
    (poor,) = found.set_aside
    assert (poor.reason, poor.start_s < 30 < poor.end_s, found.level) == (
        "poor_signal",
        True,
        "sober",
    )


@pytest.mark.parametrize(("lost_s", "each_s"), [(0.08, 0.8), (0.2, 3.3)])
def test_bursts_that_lose_samples_again_and_again_are_set_aside(lost_s, each_s):
    found = analysed(in_bursts(WALK[WALK[:, 0] % each_s > lost_s], 0.9), OWN)
    assert found.predictions == []
    assert "poor_signal" in {each.reason for each in found.set_aside}


@pytest.mark.parametrize(("per_reading", "scored_s"), [(2, 60), (2.5, 0)])
def test_a_slower_sensor_is_scored_unless_its_rows_leave_its_times_in_doubt(per_reading, scored_s):
    source = (np.arange(len(WALK)) // per_reading * per_reading).astype(int)
    found = analysed(np.column_stack([WALK[:, 0], WALK[source, 1:]]), OWN)
    assert found.scored_seconds == pytest.approx(scored_s, abs=1)
    assert found.walking_seconds == pytest.approx(60, abs=1)


@pytest.mark.parametrize(("silence_s", "reasons"), [(2, ["poor_signal"]), (10, [])])
def test_a_short_piece_is_set_aside_between_dropouts_but_not_between_pauses(silence_s, reasons):
    from_middle_s = np.abs(WALK[:, 0] - 30)
    found = analysed(WALK[(from_middle_s < 4) | (from_middle_s > 4 + silence_s)], OWN)
    assert [each.reason for each in found.set_aside] == reasons
    assert len(found.predictions) == 3 - len(reasons)


@pytest.mark.parametrize(
    "retime",
    [
        lambda t: t % 30,
        lambda t: np.where(t < 6, t, t - 5.993),
        lambda t: (t + 2**32 / 1e6 - 30) % (2**32 / 1e6),
        lambda t: EVENING_S + t - 9.993 * (t > 30),
    ],
    ids=["restarts", "restarts early", "wraps", "is set back"],
)
def test_a_clock_that_goes_back_interleaves_nothing(retime):
    assert is_as_clean(analysed(np.column_stack([retime(WALK[:, 0]), WALK[:, 1:]]), OWN), "clock")


@pytest.mark.parametrize(
    "parts",
    [
        ((0, 2000), (1000, 3000)),
        ((1500, 3000), (0, 1500)),
        ((0, 900), (1200, 3000), (900, 1200)),
        ((0, 900), (1000, 1100), (1200, 3000), (900, 1000), (1100, 1200)),
    ],
)
def test_rows_that_are_sent_again_or_late_are_no_fault_of_the_clock(parts):
    found = as_recording(np.vstack([WALK[first:stop] for first, stop in parts]))
    np.testing.assert_allclose(found.accelerometer.time_s, WALK[:, 0])
    assert faults_in(found.warnings) == []


def test_rows_of_zeros_do_not_erase_a_walk():
    asleep = simulate_stillness(100) * [1, 0, 0, 0, 0, 0, 0]
    assert is_as_clean(analysed(one_after_another(asleep, WALK), OWN), "zeros")


def test_a_sensor_that_is_too_slow_behind_its_rows_is_refused_with_that_cause():
    rows = np.column_stack([WALK[:, 0], WALK[::10, 1:].repeat(10, axis=0)])
    with pytest.raises(RecordingError, match=r"5 Hz.*repeat the values"):
        as_recording(rows)


@pytest.mark.parametrize(("every", "fault"), [(3, "uneven"), (8, "slowing")])
def test_the_good_part_of_a_recording_is_scored_although_the_rate_sags_for_longer(every, fault):
    rows = simulate_walk(60 if every == 3 else 400)
    found = analysed(rows[(rows[:, 0] < 30) | (np.arange(len(rows)) % every == 0)], OWN)
    assert (found.level, faults_in(found.warnings)) == ("sober", [fault])
    assert found.scored_seconds == pytest.approx(30, abs=3)


def test_a_coarse_sensor_at_rest_and_a_healthy_phone_have_no_fault():
    still = dated(simulate_stillness(30)[:, :4], EVENING_S)
    still[:, 1:] = np.round(still[:, 1:] / 0.15) * 0.15
    assert (as_recording(still).seconds, faults_in(as_recording(still).warnings)) == (
        pytest.approx(29.98),
        [],
    )
    assert faults_in(CLEAN.warnings) == []
