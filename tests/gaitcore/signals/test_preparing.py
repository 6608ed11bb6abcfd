"""Cleaning, resampling and joining."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitting.corpus import as_recording
from gaitcore import read_recording
from gaitcore.numerics import spans
from gaitcore.signals.joining import join
from gaitcore.signals.resampling import resample
from gaitcore.simulation import simulate_walk
from tests.signals import EVENING_S, as_csv, dated

ROWS = simulate_walk(20)


def tone(time_s, frequency_hz):
    wave = np.sin(2 * np.pi * frequency_hz * time_s)
    return np.column_stack([time_s, wave, 0 * wave, 9.8 + 0 * wave])


@given(st.integers(0, 2**32 - 1))
def test_order_and_copies_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    messy = rng.permutation(np.vstack([ROWS, ROWS[rng.integers(len(ROWS), size=300)]]))
    recording = as_recording(messy)
    np.testing.assert_array_equal(recording.accelerometer.xyz, ROWS[:, 1:4])
    assert "Dropped 300 of 1,300 accelerometer samples" in recording.warnings[0]


@pytest.mark.parametrize("tick_s", [0.1, 1])
def test_samples_that_share_a_coarse_clocks_tick_are_spread_out(tick_s):
    coarse = ROWS.copy()
    coarse[:, 0] = np.floor(ROWS[:, 0] / tick_s + 1e-6) * tick_s
    np.testing.assert_allclose(as_recording(coarse).accelerometer.time_s, ROWS[:, 0], atol=1e-6)


@pytest.mark.parametrize("per_second", [1e3, 1e6, 1e9])
def test_dates_in_smaller_units_become_seconds(per_second):
    rows = dated(ROWS)
    rows[:, 0] *= per_second
    recording = read_recording(as_csv(rows))
    assert recording.start_s == pytest.approx(EVENING_S, abs=1e-5)
    assert recording.seconds == pytest.approx(19.98, abs=1e-4)


@pytest.mark.parametrize("time_s", [0, -5, 4.3e9, 1e18, 1e300])
def test_one_absurd_time_harms_no_other_sample(time_s):
    rows = dated(ROWS)
    rows[500, 0] = time_s
    recording = as_recording(rows)
    assert (recording.start_s, recording.end_s) == (rows[0, 0], rows[-1, 0])
    assert "Dropped 1 of 1,000" in recording.warnings[0]


def test_g_becomes_metres_per_second_squared():
    recording = as_recording(ROWS[:, :4] / [1, 9.80665, 9.80665, 9.80665])
    np.testing.assert_allclose(recording.accelerometer.xyz, ROWS[:, 1:4])
    assert "read as g" in recording.warnings[0]


@pytest.mark.parametrize("rate_hz", [10, 20, 50, 85, 100, 500])
def test_a_step_sized_wave_survives_any_uneven_rate(rate_hz):
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, 20 * rate_hz)
    (segment,) = resample(as_recording(tone((np.arange(20 * rate_hz) + jitter) / rate_hz, 2)))
    time_s = segment.start_s + np.arange(len(segment.acceleration)) / 50
    error = segment.acceleration[:, 0] - tone(time_s, 2)[:, 1]
    # At 10 Hz there are five samples to a wave, and straight lines between them err by 0.1.
    assert error[25:-25].std() < (0.06 if rate_hz == 10 else 0.01)


@pytest.mark.parametrize(("rate_hz", "hum_hz"), [(100, 48), (200, 52), (500, 98)])
def test_fast_vibration_does_not_fold_down_to_the_rate_of_steps(rate_hz, hum_hz):
    (segment,) = resample(as_recording(tone(np.arange(10 * rate_hz) / rate_hz, hum_hz)))
    assert np.abs(segment.acceleration[25:-25, 0]).max() < 0.01


def test_nothing_is_made_up_across_a_gap():
    recording = as_recording(np.vstack([ROWS, dated(ROWS, 86_400 * 80)]))
    assert recording.seconds == pytest.approx(2 * 19.98)
    assert [len(segment.acceleration) for segment in resample(recording)] == [1000, 1000]


def test_a_short_dropout_is_marked_as_not_measured():
    (segment,) = resample(as_recording(np.delete(ROWS, slice(500, 530), axis=0)))
    assert not segment.measured[501:529].any()
    assert segment.measured[:498].all()
    assert segment.measured[531:].all()


def test_a_gyroscope_that_stops_early_is_unknown_from_then_on():
    rows = ROWS.copy()
    rows[500:, 4:] = np.nan
    (segment,) = resample(as_recording(rows))
    np.testing.assert_allclose(segment.rotation[:500], ROWS[:500, 4:], atol=1e-6)
    assert np.isnan(segment.rotation[510:]).all()


@given(st.lists(st.tuples(st.integers(0, 998), st.integers(2, 600)), min_size=1, max_size=6))
def test_joined_pieces_hold_each_sample_once(pieces):
    indices = [np.arange(first, min(first + size, len(ROWS))) for first, size in pieces]
    whole = as_recording(ROWS)
    (joined,) = join([whole.within(ROWS[[[part[0], part[-1]]], 0]) for part in indices])
    expected = ROWS[np.unique(np.concatenate(indices))]
    np.testing.assert_allclose(joined.accelerometer.xyz, expected[:, 1:4], rtol=1e-7)
    np.testing.assert_allclose(joined.gyroscope.xyz, expected[:, 4:], rtol=1e-7)


SPANS = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9)), max_size=6)


@given(SPANS, SPANS)
def test_spans_subtract_as_sets_do(first, second):
    def as_spans(pairs):
        return spans.union(np.reshape([(start, start + size) for start, size in pairs], (-1, 2)))

    def as_set(pairs):
        return {second for start, size in pairs for second in range(start, start + size)}

    rest = spans.subtract(as_spans(first), as_spans(second))
    assert as_set((int(a), int(b - a)) for a, b in rest) == as_set(first) - as_set(second)
    assert spans.seconds(rest) == len(as_set(first) - as_set(second))
