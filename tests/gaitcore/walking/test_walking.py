import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitting import variations as vary
from fitting.arm_swing import in_swinging_hand
from fitting.corpus import as_recording
from gaitcore.signals.resampling import resample
from gaitcore.simulation import Gait, simulate_stillness, simulate_walk
from gaitcore.simulation.impostors import IMPOSTORS
from gaitcore.walking import find_walks
from gaitcore.walking.classifier import MAX_LOG_ODDS, Classifier
from tests.signals import analysed, dated, one_after_another, walk_between_rests

POSITIONS = {
    "thigh": {"leg_swing_rad": 0.3, "heel_strike_m_s2": 7},
    "waist": {"leg_swing_rad": 0.02},
    "hand": {"leg_swing_rad": 0, "heel_strike_m_s2": 1, "bounce_m_s2": 1.6, "sway_m_s2": 0.5},
    "swinging arm": {"arm_swing_m_s2": 2.5, "bounce_m_s2": 1.5, "heel_strike_m_s2": 1},
}


@pytest.mark.parametrize("position", POSITIONS)
@pytest.mark.parametrize("steps_per_min", [85, 110, 130])
def test_steps_are_counted_wherever_the_phone_is(position, steps_per_min):
    analysis = analysed(simulate_walk(60, Gait(steps_per_min, **POSITIONS[position])))
    assert analysis.walking_seconds > 59
    assert analysis.steps == pytest.approx(steps_per_min, abs=2)
    assert analysis.scored_seconds > 59
    for prediction in analysis.predictions:
        assert prediction.walk.cadence_per_min == pytest.approx(steps_per_min, rel=0.02)


@pytest.mark.parametrize("rate_hz", [10, 16, 20, 50, 100, 500])
def test_any_sample_rate_gives_the_same_walk(rate_hz):
    analysis = analysed(simulate_walk(60, rate_hz=rate_hz))
    assert analysis.steps == pytest.approx(110, abs=2)
    assert analysis.level == "sober"
    assert any("sample rate" in warning for warning in analysis.warnings) == (rate_hz < 20)


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_turning_the_phone_changes_nothing(seed, has_gravity):
    rows = simulate_walk(20, unsteadiness=0.2)[:, :4]
    rows = rows if has_gravity else vary.without_gravity(rows)
    upright, turned = analysed(rows), analysed(vary.turned(rows, np.random.default_rng(seed)))
    assert turned.steps == upright.steps > 30
    assert turned.impairment == pytest.approx(upright.impairment, abs=1e-3)


@pytest.mark.parametrize("has_gravity", [True, False])
@pytest.mark.parametrize("per_unit", [1, 9.80665])
def test_units_and_gravity_do_not_change_the_steps(has_gravity, per_unit):
    rows = simulate_walk(60)
    rows = rows[:, :4] if has_gravity else vary.without_gravity(rows, rows[:, 4:])[:, :4]
    analysis = analysed(rows / [1, per_unit, per_unit, per_unit])
    assert analysis.steps == pytest.approx(110, abs=2)
    assert analysis.level == "sober"
    assert any("read as g" in warning for warning in analysis.warnings) == (per_unit > 1)


@pytest.mark.parametrize("seconds", [8, 15, 45])
def test_a_walk_between_rests_is_found_to_the_second(seconds):
    analysis = analysed(walk_between_rests(seconds), on_purpose=True)
    assert analysis.predictions[0].walk.start_s == pytest.approx(20, abs=1)
    assert analysis.predictions[-1].walk.end_s == pytest.approx(20 + seconds, abs=1)
    assert analysis.steps == pytest.approx(seconds * 110 / 60, abs=2)
    assert analysis.level == "sober"


def test_a_pause_is_not_walking():
    rows = one_after_another(simulate_walk(20), simulate_stillness(4), simulate_walk(20, seed=1))
    first, second = (prediction.walk for prediction in analysed(rows).predictions)
    assert (first.end_s, second.start_s) == pytest.approx((20, 24), abs=1)


def test_a_long_walk_is_cut_into_parts_of_thirty_seconds_at_most():
    walks = [prediction.walk for prediction in analysed(simulate_walk(1200)).predictions]
    assert len(walks) == 40
    assert all(29 < walk.seconds <= 30 for walk in walks)
    assert [walk.end_s for walk in walks[:-1]] == [walk.start_s for walk in walks[1:]]
    assert sum(walk.steps for walk in walks) == pytest.approx(2200, rel=0.005)


def test_no_walk_spans_a_gap():
    analysis = analysed(np.vstack([simulate_walk(20), dated(simulate_walk(20), 23)]))
    assert [(round(p.walk.start_s), round(p.walk.end_s)) for p in analysis.predictions] == [
        (0, 20),
        (23, 43),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_staggering_is_kept(seed):
    assert analysed(simulate_walk(60, unsteadiness=1, seed=seed)).walking_seconds > 54


@pytest.mark.parametrize("value", [(0, 0, 0), (0, 0, 9.81), (0, 1, 0)])
def test_a_flat_signal_has_no_estimate(value):
    analysis = analysed(np.column_stack([np.arange(1500) / 50, np.tile(value, (1500, 1))]))
    assert (analysis.steps, analysis.impairment, analysis.level) == (0, None, None)


def test_a_recording_too_short_to_judge_says_so():
    analysis = analysed(simulate_walk(4))
    assert analysis.level is None
    assert "5 s" in analysis.warnings[0]


@pytest.mark.parametrize("frequency_hz", [1, 1.5, 1.8, 2, 2.5, 4])
@pytest.mark.parametrize("size_m_s2", [1, 3, 10])
@pytest.mark.parametrize("direction", [(0, 0, 1), (1, 0, 0), (0.6, 0, 0.8)])
def test_rhythmic_shaking_is_not_walking(frequency_hz, size_m_s2, direction):
    time_s = np.arange(1000) / 50
    shake = np.outer(size_m_s2 * np.sin(2 * np.pi * frequency_hz * time_s), direction)
    shake += np.random.default_rng(0).normal([0, 0, 9.81], 0.05, shake.shape)
    assert analysed(np.column_stack([time_s, shake])).walking_seconds == 0


@pytest.mark.parametrize("name", IMPOSTORS)
def test_simulated_impostors_that_were_not_fitted_on_rarely_pass(name):
    rng = np.random.default_rng(99)
    assert sum(analysed(IMPOSTORS[name](30, rng)).walking_seconds for _ in range(40)) < 0.05 * 1200


@pytest.mark.parametrize("name", ["hopping", "jogging", "pedalling unevenly"])
@pytest.mark.parametrize("rate_hz", [20, 100])
def test_hops_runs_and_rides_are_not_scored_without_a_gyroscope(name, rate_hz):
    rng = np.random.default_rng(98)
    signals = [vary.at_rate(IMPOSTORS[name](30, rng)[:, :4], rate_hz) for _ in range(20)]
    assert sum(analysed(rows).scored_seconds for rows in signals) < 0.05 * 600


@pytest.mark.parametrize(("bounce_m_s2", "is_walking"), [(2.6, True), (11, False)])
def test_steps_that_leave_the_ground_are_not_walking_whatever_the_network_says(
    bounce_m_s2, is_walking
):
    credulous = Classifier(("beat",), np.zeros((1, 1)), np.zeros(1), np.zeros(1), MAX_LOG_ODDS)
    rows = simulate_walk(30, Gait(bounce_m_s2=bounce_m_s2))
    assert bool(find_walks(resample(as_recording(rows)), credulous)) == is_walking


@pytest.mark.parametrize("sensors", [7, 4], ids=["gyroscope", "none"])
def test_a_walk_is_found_and_counted_however_far_the_arm_swings(sensors):
    rng = np.random.default_rng(97)
    walks = [in_swinging_hand(simulate_walk(60, seed=seed)[:, :sensors], rng) for seed in range(12)]
    analyses = [analysed(rows) for rows in walks]
    assert sum(each.scored_seconds for each in analyses) > 0.9 * 720
    assert np.median([each.steps for each in analyses]) == pytest.approx(110, abs=2)
