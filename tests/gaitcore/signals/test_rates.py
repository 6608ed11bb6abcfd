"""A phone may sample slowly at rest, but not while it moves."""

import numpy as np
import pytest

from fitting.corpus import as_recording
from gaitcore import RecordingError, analyze, measure_walks, read_recording
from gaitcore.features.tasks import TASKS
from gaitcore.signals.faults import faults_in
from gaitcore.signals.joining import join
from gaitcore.signals.rates import sample_rate_hz
from gaitcore.signals.resampling import resample
from gaitcore.simulation import simulate_stillness, simulate_walk
from gaitcore.tandem.recognising import looks_guided
from tests.signals import EVENING_S, analysed, as_csv, dated, slow_at_rest

REST_RATES_HZ = [0.2, 1, 2, 5, 6.25, 8, 8.5, 10, 15]


@pytest.mark.parametrize("rest_hz", REST_RATES_HZ)
@pytest.mark.parametrize(("rate_hz", "walk_s", "columns"), [(50, 10, 4), (50, 90, 7), (200, 20, 7)])
def test_a_walk_between_slow_rests_is_measured_as_at_an_even_rate(
    rest_hz, rate_hz, walk_s, columns
):
    even, slowed = (
        as_recording(rows[:, :columns]) for rows in slow_at_rest(rest_hz, walk_s, 120, rate_hz, 2)
    )
    expected, found = analyze(even), analyze(slowed)
    assert (found.warnings, found.steps) == ((), expected.steps)
    assert found.seconds == pytest.approx(expected.seconds, abs=1 / rest_hz)
    assert sample_rate_hz(slowed.accelerometer) == pytest.approx(rate_hz, rel=0.02)
    compared = TASKS["passive"].columns("stride_irregularity", "swing_irregularity")
    pairs = list(zip(measure_walks(even), measure_walks(slowed), strict=True))
    assert pairs
    for clean, walk in pairs:
        assert walk.phone_rate_hz == pytest.approx(rate_hz, rel=0.02)
        np.testing.assert_allclose(
            *(np.median(each.features[:, compared], axis=0) for each in (walk, clean)), rtol=0.1
        )


@pytest.mark.parametrize("start_s", [0, EVENING_S])
@pytest.mark.parametrize("per_second", [1, 1000])
@pytest.mark.parametrize("rest_hz", [0.2, 2])
def test_a_long_slow_rest_does_not_hide_the_unit_of_the_times(rest_hz, per_second, start_s):
    rows = dated(slow_at_rest(rest_hz, 10, rest_s=1800)[1][:, :4], start_s)
    found = analyze(read_recording(as_csv(rows * [per_second, 1, 1, 1])))
    assert found.walking_seconds == pytest.approx(10, abs=1)


@pytest.mark.parametrize("rest_hz", REST_RATES_HZ)
def test_a_phone_that_lay_still_was_recording_and_says_nothing_of_its_rate(rest_hz):
    recording = read_recording(as_csv(dated(simulate_stillness(600, rate_hz=rest_hz))))
    assert recording.seconds == pytest.approx(600, abs=1.01 / rest_hz)
    assert (recording.warnings, analyze(recording).steps) == ((), 0)
    assert sample_rate_hz(recording.accelerometer) is None


def test_a_short_slow_recording_of_a_still_phone_is_no_guided_walk():
    assert not looks_guided(as_recording(simulate_stillness(20, rate_hz=5)))


@pytest.mark.parametrize("rate_hz", [1, 2, 5, 8, 8.5])
def test_a_phone_that_is_too_slow_throughout_a_walk_is_refused(rate_hz):
    with pytest.raises(RecordingError, match=f"too slow for gait: its sample rate is {rate_hz} Hz"):
        as_recording(simulate_walk(60, rate_hz=rate_hz))


@pytest.mark.parametrize(("walk_s", "faults"), [(5, []), (60, ["slowing"])])
def test_slow_sampling_is_a_fault_once_the_phone_keeps_moving(walk_s, faults):
    even, _ = slow_at_rest(5, walk_s, rest_s=600)
    found = analysed(even[::10])
    assert (found.steps, faults_in(found.warnings)) == (0, faults)


def test_a_low_rate_is_reported_where_the_phone_walked_at_it():
    _, slowed = slow_at_rest(2, 60, rate_hz=15)
    assert sample_rate_hz(as_recording(slowed).accelerometer) == pytest.approx(15, rel=0.01)


@pytest.mark.parametrize("rest_hz", [0.2, 2, 12.5])
def test_a_segment_tells_a_rest_beside_it_from_the_end_of_the_recording(rest_hz):
    whole = as_recording(slow_at_rest(rest_hz, 30, rest_s=60)[1]).shifted(1000)

    def edges(*spans_s):
        (joined,) = join([whole.within(np.array([span_s]) + 1000.0) for span_s in spans_s])
        return [each.rests_beside for each in resample(joined) if each.phone_rate_hz > 40]

    assert edges((0, 75), (75, 150)) == [(True, True)]
    assert edges((0, 70), (80, 150)) == [(True, False), (False, True)]
    assert edges((65, 85)) == [(False, False)]
