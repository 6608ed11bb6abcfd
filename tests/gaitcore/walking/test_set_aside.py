from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fitting import variations as vary
from fitting.corpus import as_recording
from gaitcore import measure_walks
from gaitcore.analysis import detect_walks
from gaitcore.numerics.arrays import smooth, unit
from gaitcore.simulation import Gait, simulate_pottering, simulate_stairs, simulate_walk
from gaitcore.simulation.impostors import pedalling
from tests.signals import analysed, one_after_another

POCKET = Gait(leg_swing_rad=0.3, heel_strike_m_s2=7)


def reasons(analysis):
    return [each.reason for each in analysis.set_aside]


def turned_about(rows, at_s, angle_rad):
    """Add a turn of about two seconds to the gyroscope."""
    rate = np.exp(-0.5 * ((rows[:, 0] - at_s) / 0.5) ** 2)
    up = unit(smooth(rows[:, 1:4], 1.0))
    return np.column_stack(
        [rows[:, :4], rows[:, 4:] + up * (50 * angle_rad * rate / rate.sum())[:, None]]
    )


@pytest.mark.parametrize("up", [True, False])
@pytest.mark.parametrize("sensors", [7, 4], ids=["gyroscope", "none"])
def test_stairs_count_as_walking_but_get_no_prediction_and_join_no_baseline(up, sensors):
    rows = simulate_stairs(40, POCKET, up=up, seed=901)[:, :sensors]
    analysis = analysed(rows)
    assert (reasons(analysis), analysis.predictions, analysis.level) == (["stairs"], [], None)
    assert analysis.walking_seconds > 38
    assert analysis.steps == pytest.approx(40 * (97 if up else 110) / 60, abs=4)
    assert measure_walks(as_recording(rows)) == []


def test_only_the_stairs_in_a_longer_walk_are_set_aside():
    level = [simulate_walk(40, POCKET, seed=seed) for seed in (1, 2)]
    analysis = analysed(
        one_after_another(level[0], simulate_stairs(30, POCKET, seed=902), level[1])
    )
    (stairs,) = analysis.set_aside
    assert (stairs.reason, stairs.start_s, stairs.end_s) == (
        "stairs",
        pytest.approx(40, abs=5),
        pytest.approx(70, abs=5),
    )
    assert analysis.level == "sober"


@pytest.mark.parametrize(("degrees", "expected"), [(90, []), (190, ["turning"])])
def test_an_about_turn_is_set_aside_and_a_corner_is_not(degrees, expected):
    analysis = analysed(turned_about(simulate_walk(40), 20, np.radians(degrees)))
    assert reasons(analysis) == expected
    assert analysis.scored_seconds > 34


def test_a_phone_that_is_turned_over_in_mid_walk_is_being_handled():
    rows = simulate_walk(40)[:, :4]
    across = unit(np.cross(rows[:, 1:].mean(axis=0), [0, 0, 1])[None])
    turn = Rotation.from_rotvec(np.clip(rows[:, :1] - 20, 0, 1) * across)
    rows[:, 1:] = turn.apply(rows[:, 1:].copy())
    (handled,) = analysed(rows).set_aside
    assert handled.reason == "handling"
    assert 15 < handled.start_s < 20.5 < handled.end_s < 26


def test_a_halt_too_short_to_end_the_walk_is_set_aside():
    rows = simulate_walk(40)[:, :4]
    gravity = smooth(rows[:, 1:], 1.0)
    rows[:, 1:] = gravity + (rows[:, 1:] - gravity) * np.where(
        np.abs(rows[:, :1] - 20) < 0.85, 0.02, 1
    )
    assert reasons(analysed(rows)) == ["starting_or_stopping"]


def test_a_stretch_with_half_of_its_samples_missing_is_set_aside():
    rows = simulate_walk(60)
    analysis = analysed(rows[(np.abs(rows[:, 0] - 30) > 6) | (rows[:, 0] % 1.6 < 0.95)])
    assert reasons(analysis) == ["poor_signal"]
    assert analysis.level == "sober"


@pytest.mark.parametrize("unsteadiness", [0.3, 0.6, 1])
@pytest.mark.parametrize("seed", range(3))
def test_irregularity_is_no_reason(unsteadiness, seed):
    assert (
        analysed(simulate_walk(60, POCKET, unsteadiness=unsteadiness, seed=seed)).scored_seconds
        > 50
    )


def test_pottering_about_is_mostly_unscored_and_never_reaches_a_limit():
    analyses = [analysed(simulate_pottering(60, seed=seed)) for seed in range(5)]
    assert sum(each.scored_seconds for each in analyses) < 0.25 * 300
    assert all((each.timeline.impairment < 0.85).all() for each in analyses)


def test_a_few_steps_in_the_middle_of_a_ride_are_doubted():
    ride = pedalling(120, np.random.default_rng(3))[::2]
    walk = simulate_walk(7)
    assert analysed(walk).walking_seconds > 6
    assert analysed(one_after_another(ride[:3000], walk, ride[3000:])).scored_seconds == 0


@given(st.integers(0, 2**32 - 1))
def test_the_parts_hold_every_step_and_second_once(seed):
    rng = np.random.default_rng(seed)
    makers = rng.choice([simulate_walk, simulate_stairs, simulate_pottering], 3)
    rows = vary.with_turns(
        one_after_another(*(make(rng.uniform(6, 25), seed=seed) for make in makers)), rng
    )
    whole, _ = detect_walks(as_recording(rows))
    analysis = analysed(rows)
    parts = sorted(
        [*(each.walk for each in analysis.predictions), *analysis.set_aside],
        key=lambda part: part.start_s,
    )
    assert analysis.walking_seconds == pytest.approx(sum(walk.seconds for walk in whole))
    assert analysis.steps == pytest.approx(sum(len(walk.steps) for walk in whole), abs=len(whole))
    assert all(first.end_s <= then.start_s + 1e-6 for first, then in pairwise(parts))
