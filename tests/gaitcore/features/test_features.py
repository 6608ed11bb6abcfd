"""Each feature on signals whose answer can be worked out by hand."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, signal
from scipy.spatial.transform import Rotation

from fitting.corpus import as_recording
from gaitcore import Baseline, measure_walks
from gaitcore.features import FEATURE_NAMES, FEATURES, extract_features, manual, windows
from gaitcore.features.complexity import count_phrases
from gaitcore.person import Person
from gaitcore.scoring.baseline import shipped_reference, to_log_scale
from gaitcore.signals.body_frame import Motion
from gaitcore.signals.recording import NO_SAMPLES, Samples
from gaitcore.signals.resampling import Segment
from gaitcore.simulation import Gait, simulate_walk
from gaitcore.walking import Walk

T = np.arange(350) / 50
"""Seven seconds, of which the one window is the middle five."""


def gain(frequency_hz):
    """What a moving average of five samples at 50 Hz keeps of a wave."""
    return np.sin(5 * np.pi * frequency_hz / 50) / (5 * np.sin(np.pi * frequency_hz / 50))


def wave(frequency_hz, size=1.0, phase=0.0):
    """A wave that has this size after smoothing."""
    return size / gain(frequency_hz) * np.cos(2 * np.pi * frequency_hz * T + phase)


def measure(bounce=None, forward=None, sideways=None, rotation=None, steps_s=None, person=None):
    """The features of a walk of two steps a second, given in the body's own axes."""
    bounce = wave(2, 2) if bounce is None else bounce
    forward = wave(2, 1, np.pi / 2) if forward is None else forward
    sideways = wave(1, 0.5) if sideways is None else sideways
    gyroscope = None if rotation is None else Samples(T, np.column_stack(rotation))
    segment = Segment(0, np.zeros((350, 3)), np.ones(350, bool), gyroscope, True, 50, NO_SAMPLES)
    up, horizontal = np.tile([0.0, 1, 0], (350, 1)), np.column_stack([sideways, 0 * T, forward])
    steps = 50 * (np.arange(0.24, 7, 0.5) if steps_s is None else steps_s)
    (walk,) = extract_features(
        [Walk(Motion(segment, up, bounce, horizontal), 0, 350, steps)], person
    )
    (row,) = walk.features
    return dict(zip(FEATURE_NAMES, row, strict=True))


def pendulum(rise_m, height_m=1.7):
    return 2 * np.sqrt(2 * 0.53 * height_m * rise_m - rise_m**2)


def peak_ratio(power):
    return power.max() / power.mean()


SEEN = 2 * np.cos(4 * np.pi * T[50:300])
RISE_M = 2 * 2 / (4 * np.pi) ** 2
RMS = np.sqrt((2**2 + 1**2 + 0.5**2) / 2)
JERK = np.sqrt(((2 * 4 * np.pi) ** 2 + (4 * np.pi) ** 2 + (0.5 * 2 * np.pi) ** 2) / 2)
HAAR = np.r_[SEEN[::2] + SEEN[1::2], SEEN[::2] - SEEN[1::2]] ** 2 / (2 * (SEEN**2).sum())
UNEVEN = {"steps_s": 1.1 + np.cumsum([0, 0.4, 0.4, 0.6, 0.6, 0.4, 0.4, 0.6, 0.6, 1.5])}
OVERTONE = {"bounce": wave(2, 2) + wave(4, 0.5)}
LIMP = {"bounce": wave(2, 2) + wave(1, 0.5)}
GROWING = {"bounce": wave(2) * (1 + 0.2 * T)}
TURNING = {"rotation": [wave(1, 0.8), wave(2, 0.4), wave(3, 0.2)]}
DRIFT = {"bounce": wave(2, 2) + wave(2.6, 0.6)}
"""A stride later the second wave has turned by 0.6 of a cycle."""
DRIFT_R = (4 + 0.36 * np.cos(2 * np.pi * 0.6)) / 4.36

KNOWN = [
    ("step_count", {}, 10),
    ("cadence_per_min", {}, 120),
    ("step_time_s", UNEVEN, 0.5),
    ("step_time_cv", UNEVEN, 0.1 * np.sqrt(8 / 7) / 0.5),
    ("residual_step_time_s", UNEVEN, 0.1),
    ("stride_time_cv", UNEVEN, np.std([0.8, 1, 1.2, 1, 0.8, 1, 1.2], ddof=1)),
    ("step_length_m", {}, pendulum(RISE_M)),
    ("step_length_m", {"person": Person(height_cm=200)}, pendulum(RISE_M, 2)),
    ("velocity_m_s", {}, pendulum(RISE_M) / 0.5),
    (
        "residual_step_length_m",
        GROWING,
        pytest.approx(
            np.abs((x := pendulum(RISE_M / 2 * np.linspace(1.3, 2.1, 9))) - x.mean()).mean(),
            rel=0.15,
        ),
    ),
    ("step_range_m_s2", {}, 4),
    ("standard_deviation_m_s2", {}, 2 / np.sqrt(2)),
    ("rms_m_s2", {}, RMS),
    ("skewness", OVERTONE, (3 / 4 * 2**2 * 0.5) / ((2**2 + 0.5**2) / 2) ** 1.5),
    ("kurtosis", {}, 1.5),
    ("correlation_yz", {"forward": wave(2, 1, np.pi / 3)}, 0.5),
    ("correlation_xy", LIMP, 0.5 / np.sqrt(4.25)),
    ("correlation_xz", {"forward": wave(2, 1, np.pi / 2) + wave(1, 0.75)}, 0.6),
    ("maxima_slope_m_s3", GROWING, pytest.approx(0.2, rel=0.1)),
    ("minima_slope_m_s3", GROWING, pytest.approx(-0.2, rel=0.1)),
    ("average_power", {}, 2 / 8),
    ("peak_ratio_welch", {}, peak_ratio(signal.welch(SEEN, nperseg=125)[1][1:21])),
    ("peak_ratio_fft", {}, peak_ratio(signal.periodogram(SEEN, nfft=500)[1][1:81])),
    ("peak_ratio_dct", {}, peak_ratio(fft.dct(SEEN)[1:81] ** 2)),
    ("low_high_peak_ratio", {"bounce": wave(2, 2) + wave(4, 0.2)}, pytest.approx(0.01, abs=0.003)),
    ("snr_db", {"bounce": wave(2, 2) + wave(3, 0.2)}, 20 * np.log10(10 * gain(3) / gain(2))),
    ("total_harmonic_distortion", OVERTONE, 0.25),
    ("harmonic_ratio", LIMP, pytest.approx(4, rel=0.05)),
    ("band_energy", OVERTONE, 2),
    ("windowed_energy", OVERTONE, 2),
    ("windowed_energy_slope", GROWING, 0.2 * 1.7),
    ("peak_frequency_hz", {"bounce": wave(1.83, 2)}, 1.83),
    ("centroid_hz", OVERTONE, (2 * 4 + 4 * 0.25) / 4.25),
    ("bandwidth_hz", OVERTONE, pytest.approx(2 * np.sqrt(4 * 0.25) / 4.25, rel=0.05)),
    ("wavelet_share", {}, pytest.approx(np.cos(np.pi * 2 / 50) ** 2, abs=0.001)),
    ("wavelet_entropy_bits", {}, -(HAAR * np.log2(HAAR + 1e-12)).sum()),
    # A ramp changes its quartile three times, so 15 of 245 pairs of samples are a surprise.
    ("entropy_rate_bits", {"bounce": T}, 3 / 4 * -(0.08 * np.log2(0.08) + 0.92 * np.log2(0.92))),
    # 0 · 0000001 · 1111110 · 000000111111... repeats after four or five phrases.
    ("lempel_ziv", {}, pytest.approx(5 * np.log2(125) / 125, abs=0.12)),
    ("sway_area_xy", TURNING, np.pi * 5.991 * 0.8 * 0.4 / 2),
    ("sway_area_xz", TURNING, np.pi * 5.991 * 0.8 * 0.2 / 2),
    ("sway_area_yz", TURNING, np.pi * 5.991 * 0.4 * 0.2 / 2),
    ("sway_volume", TURNING, 4 / 3 * np.pi * 7.815**1.5 * 0.8 * 0.4 * 0.2 / 2**1.5),
    ("step_regularity", LIMP, 3.75 / 4.25),
    ("stride_regularity", LIMP, 1),
    ("symmetry", LIMP, 1 - 0.25 / 4.25),
    ("stride_irregularity", DRIFT, pytest.approx((1 - DRIFT_R) / (1 + DRIFT_R), rel=0.15)),
    ("swing_irregularity", {"sideways": wave(0.5, 0.5)}, pytest.approx(0.25, rel=0.05)),
    (
        "slow_sway_m_s2",
        {"sideways": wave(1, 0.1) + wave(0.4, 0.6)},
        pytest.approx(0.6 / np.sqrt(2), rel=0.05),
    ),
    ("sideways_sway_m_s2", {}, 0.5 / np.sqrt(2)),
    ("jerk_m_s3", {}, JERK),
    ("smoothness", {}, pytest.approx(-np.log(JERK / (RMS * 4 * np.pi)), abs=0.02)),
    ("bounce_m_s2", {}, 2 / np.sqrt(2)),
    ("swing_ratio", {}, 0.25),
    ("surge_ratio", {}, 0.5),
    ("overtone_ratio", {"bounce": wave(2, 2) + wave(5, 0.5)}, 0.25),
]


@pytest.mark.parametrize(("name", "signals", "expected"), KNOWN, ids=[case[0] for case in KNOWN])
def test_a_known_signal_gives_its_answer(name, signals, expected):
    expected = pytest.approx(expected, rel=0.03) if np.isscalar(expected) else expected
    assert measure(**signals)[name] == expected


def test_every_feature_has_a_known_answer():
    assert {case[0] for case in KNOWN} == set(FEATURE_NAMES)
    assert len(FEATURES) >= 45


def test_noise_is_more_complex_than_a_wave():
    noisy, pure = measure(bounce=np.random.default_rng(0).normal(size=350)), measure()
    assert noisy["entropy_rate_bits"] == pytest.approx(2, abs=0.15)
    assert noisy["lempel_ziv"] > 2 * pure["lempel_ziv"]


def test_phrases_are_counted_as_lempel_and_ziv_did():
    rows = np.array([[bit == "1" for bit in row] for row in ("0001101001000101", "0" * 16)])
    assert count_phrases(rows).tolist() == [6, 2]  # 0 · 001 · 10 · 100 · 1000 · 101


def test_a_jolt_is_clipped(monkeypatch):
    jolted = wave(2, 2)
    jolted[175] += 40
    clipped = measure(bounce=jolted)["kurtosis"]
    monkeypatch.setattr(windows, "_OUTLIERS", 0)
    assert clipped - 1.5 < (measure(bounce=jolted)["kurtosis"] - 1.5) / 2


def table(rows, person=None):
    return np.vstack([walk.features for walk in measure_walks(as_recording(rows), person)])


@given(st.integers(0, 2**32 - 1))
def test_turning_the_phone_moves_no_feature(seed):
    rows = simulate_walk(15, unsteadiness=0.3)
    turn = Rotation.random(rng=seed).as_matrix()
    turned = np.column_stack([rows[:, 0], rows[:, 1:4] @ turn, rows[:, 4:] @ turn])
    np.testing.assert_allclose(table(turned), table(rows), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("rate_hz", [25, 40, 100, 200])
def test_the_sample_rate_moves_each_feature_far_less_than_people_differ(rate_hz):
    at_50, at_rate = (
        to_log_scale(table(simulate_walk(90, unsteadiness=0.2, rate_hz=rate))).mean(axis=0)
        for rate in (50, rate_hz)
    )
    shift = np.abs(at_rate - at_50) / shipped_reference().at(50)[1]
    assert {name for name, size in zip(FEATURE_NAMES, shift, strict=True) if size > 0.25} == set()


def test_without_a_gyroscope_only_its_own_features_are_unknown():
    rows = simulate_walk(20)
    whole, without = table(rows), table(rows[:, :4])
    from_gyroscope = np.array([feature.family == "Sway" for feature in FEATURES])
    assert np.isfinite(whole).all()
    assert np.isnan(without[:, from_gyroscope]).all()
    np.testing.assert_array_equal(without[:, ~from_gyroscope], whole[:, ~from_gyroscope])


def test_normalising_divides_by_the_sober_mean_or_subtracts_it():
    baseline = Baseline(measure_walks(as_recording(simulate_walk(300, Gait(steps_per_min=100)))))
    (walk,) = measure_walks(as_recording(simulate_walk(28, Gait(steps_per_min=105), seed=1)))
    normalised = dict(
        zip(FEATURE_NAMES, baseline.compare(walk).normalised.mean(axis=0), strict=True)
    )
    assert normalised["cadence_per_min"] == pytest.approx(1.05, abs=0.015)
    assert normalised["stride_regularity"] == pytest.approx(0, abs=0.02)


def test_the_docs_list_the_features_as_the_code_declares_them():
    assert (Path(__file__).parents[3] / "docs" / "features.md").read_text() == manual.render()
