from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fitting import swaying
from fitting import variations as vary
from fitting.corpus import as_recording
from gaitcore import measure_walks
from gaitcore.analysis import detect_walks
from gaitcore.numerics.arrays import smooth, unit
from gaitcore.simulation import (
    Gait,
    simulate_pottering,
    simulate_stairs,
    simulate_stillness,
    simulate_walk,
)
from gaitcore.simulation.impostors import pedalling
from gaitcore.walking.set_aside import split_walks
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
    assert parts
    assert all(first.end_s <= then.start_s + 1e-6 for first, then in pairwise(parts))


@pytest.mark.parametrize(
    "sway", [swaying.swaying, swaying.leaning, swaying.surging, swaying.reeling]
)
@pytest.mark.parametrize("gait", [POCKET, Gait(leg_swing_rad=0.02)], ids=["pocket", "waist"])
@pytest.mark.parametrize("sensors", [7, 4], ids=["gyroscope", "none"])
def test_strong_sway_is_no_reason(sway, gait, sensors):
    rng = np.random.default_rng(7)
    walks = [sway(simulate_walk(60, gait, seed=seed)[:, :sensors], 1.3, rng) for seed in range(4)]
    assert sum(analysed(rows).scored_seconds for rows in walks) > 0.9 * 240


def test_leaning_far_to_and_fro_all_the_time_is_not_handling():
    rows = simulate_walk(60)[:, :4]
    across = unit(np.cross(rows[:, 1:].mean(axis=0), [0, 0, 1])[None])
    lean_rad = np.radians(24) * np.sin(2 * np.pi * 0.15 * rows[:, :1])
    assert "handling" not in reasons(analysed(vary.rotated(rows, lean_rad * across)))


@pytest.mark.parametrize("up", [True, False])
def test_a_minute_of_steps_like_those_on_stairs_with_no_landing_is_level_walking(up):
    stairs = simulate_stairs(40, POCKET, up=up, seed=901)
    steps_s = detect_walks(as_recording(stairs))[0][0].steps / 50
    endless = vary.repeated(stairs, steps_s[2], steps_s[6], 60)
    assert analysed(endless).scored_seconds > 55


def reasons_on_purpose(rows):
    walks, _ = detect_walks(as_recording(rows))
    return [part.set_aside for part in split_walks(walks, on_purpose=True)]


def test_a_walk_taken_on_purpose_that_mostly_looks_like_stairs_is_level():
    rows = simulate_stairs(120, POCKET, seed=903)
    assert reasons(analysed(rows)) == ["stairs"]
    assert {*reasons_on_purpose(rows)} == {None, "turning"}
    assert reasons_on_purpose(rows[:, :4]) == [None]


def test_a_short_walk_taken_on_purpose_may_be_all_stairs():
    assert reasons_on_purpose(simulate_stairs(40, POCKET, seed=903)) == ["stairs"]


@pytest.mark.parametrize("rest_s", [0, 10], ids=["one walk", "three walks"])
def test_a_flight_within_a_level_walk_taken_on_purpose_is_set_aside(rest_s):
    level, rest = simulate_walk(50, POCKET), simulate_stillness(rest_s)
    rows = one_after_another(level, rest, simulate_stairs(25, POCKET, seed=902), rest, level)
    assert reasons_on_purpose(rows) == [None, "stairs", None]


def test_a_recording_taken_on_purpose_may_hold_no_walk():
    assert split_walks([], on_purpose=True) == []
