from dataclasses import replace

import numpy as np
import pytest

from fitting.corpus import as_recording
from fitting.tandem import guided_walks
from fitting.variations import turned, with_acceleration, without_gravity
from gaitcore import measure_walks
from gaitcore.signals.resampling import on_grid
from gaitcore.simulation import (
    Gait,
    simulate_pottering,
    simulate_stairs,
    simulate_stillness,
    simulate_walk,
)
from gaitcore.simulation.cohort import simulate_walker
from gaitcore.tandem import recognising
from gaitcore.tandem.recognising import looks_guided
from tests.signals import heel_to_toe, one_after_another

SHUFFLE = Gait(62, 0.5, 0.5, 0.5, 7.0, 0.12)
"""Slow and flat, with clear footfalls."""


def guided(rows):
    return looks_guided(as_recording(rows))


def between_rests(rows):
    """Put 4 s of stillness, at the walk's own tilt, before and after a 50 Hz signal."""
    rest = simulate_stillness(4)
    pull = rows[:, 1:4].mean(axis=0)
    gravity = pull if np.linalg.norm(pull) > 5 else 0
    rest[:, 1:4] += gravity - rest[:, 1:4].mean(axis=0)
    return one_after_another(rest, rows, rest)


CHANGES = {
    "as it is": lambda rows: rows,
    "no gyroscope": lambda rows: rows[:, :4],
    "50 Hz": lambda rows: rows[::2],
    "turned": lambda rows: turned(rows, np.random.default_rng(0)),
    "between rests": lambda rows: between_rests(rows[::2]),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("unsteadiness", [0, 1])
def test_a_simulated_guided_walk_is_recognised(change, unsteadiness):
    rows = CHANGES[change](heel_to_toe(unsteadiness))
    assert guided(rows)
    assert guided(without_gravity(rows))


def test_real_sober_guided_walks_are_recognised(recordings):
    sober = list(guided_walks("sober"))
    assert sober
    for recording in sober:
        count = int(recording.seconds * 100)
        sensors = (recording.accelerometer, recording.gyroscope)
        grids = [on_grid(each, recording.start_s, count, 100)[0] for each in sensors]
        rows = np.column_stack([np.arange(count) / 100, *grids])
        upright = with_acceleration(rows, rows[:, 1:4] + [0, 9.81, 0])
        assert looks_guided(recording)
        assert guided(between_rests(rows[::2])[:, :4])
        assert guided(CHANGES["turned"](upright))


@pytest.mark.parametrize(
    "rows",
    [
        *(simulate_walk(12, unsteadiness=u) for u in (0, 0.5, 1, 2)),
        simulate_walk(12, Gait(85, 1.0, 0.6, 0.5, 1.0)),
        simulate_stairs(12),
        simulate_pottering(15),
        simulate_stillness(12),
    ],
    ids=["sober", "uneven", "staggering", "reeling", "stroll", "stairs", "pottering", "still"],
)
def test_other_movement_is_not_a_guided_walk(rows):
    assert not guided(rows)
    assert not guided(between_rests(rows))


def test_no_simulated_walker_takes_a_guided_walk_at_any_bac():
    rng = np.random.default_rng(0)
    assert not any(guided(simulate_walker(rng).walk(10, b, rng)) for b in np.linspace(0, 0.4, 30))


def test_slow_steps_with_clear_footfalls_count_only_if_their_start_is_seen():
    rows = simulate_walk(12, SHUFFLE)
    assert guided(between_rests(rows))
    assert not guided(rows)


def test_slow_steps_that_lift_the_body_are_not_a_guided_walk():
    assert not guided(between_rests(simulate_walk(12, replace(SHUFFLE, bounce_m_s2=3.5))))


def test_rocking_to_and_fro_is_not_a_guided_walk():
    assert not guided(simulate_walk(12, Gait(55, 0, 0, 0, 0, 0.2, rustle_m_s2=0)))


def test_a_guided_walk_is_brief_and_alone():
    assert not guided(heel_to_toe(seconds=40))
    assert not guided(
        one_after_another(between_rests(heel_to_toe(seconds=14)[::2]), simulate_walk(10))
    )


def test_steps_that_give_no_guided_result_are_not_recognised():
    rows = heel_to_toe()
    rows[:, 4:] /= 100
    rigid = as_recording(without_gravity(rows))
    assert measure_walks(rigid, task="tandem") == []
    assert not looks_guided(rigid)


def test_a_recording_of_the_wrong_shape_is_not_even_resampled(monkeypatch):
    rows = heel_to_toe()
    whole, broken = as_recording(rows), as_recording(np.delete(rows, np.s_[700:850], axis=0))
    short, empty = (whole.within(np.array([span_s])) for span_s in ([0, 4], [20, 30]))
    long = as_recording(simulate_stillness(121))
    monkeypatch.delattr(recognising, "resample")
    assert not any(map(looks_guided, (broken, short, empty, long)))
