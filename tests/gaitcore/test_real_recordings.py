"""The targets on the recordings that were fitted on. `fitting.validate_walking` leaves sets out."""

from collections import defaultdict
from statistics import mean

import numpy as np
import pytest

from fitting.corpus import (
    EVERYDAY,
    RECORDINGS,
    RIDES_AND_RUNS,
    as_recording,
    folds,
    load_corpus,
    read_index,
)
from fitting.days import load_days
from fitting.swaying import reeling
from fitting.walking_corpus import load_walking_corpus
from gaitcore import Baseline, analyze, measure_walks, read_recording
from gaitcore.timeline import ScoredWalks, pool


@pytest.fixture(scope="module")
def corpus(recordings):
    return load_corpus(RECORDINGS)


@pytest.fixture(scope="module")
def results(corpus):
    return {entry.file: analyze(as_recording(entry.rows)) for entry in corpus}


def kept(entries, results):
    return sum(results[e.file].walking_seconds for e in entries) / sum(e.seconds for e in entries)


def flagged(analyses):
    return mean(analysis.level not in (None, "sober") for analysis in analyses)


def test_walking_and_acted_staggering_are_kept(corpus, results):
    assert kept([entry for entry in corpus if entry.kind == "walk"], results) >= 0.93
    assert kept([entry for entry in corpus if entry.acted], results) >= 0.70


def test_other_activities_are_not_taken_for_walking(corpus, results):
    others = [entry for entry in corpus if not entry.has_steps]
    assert kept(others, results) <= 0.02
    assert max(kept(entries, results) for _, entries in folds(others, "activity")) <= 0.15


def test_steps_match_the_foot_switches(corpus, results):
    assert mean(abs(results[e.file].steps / e.steps - 1) for e in corpus if e.steps) <= 0.03


def test_sober_strangers_are_rarely_flagged(corpus, results):
    assert flagged(results[entry.file] for entry in corpus if entry.kind == "walk") <= 0.05


def test_own_baselines_tell_acted_staggering_from_sober_walking(corpus, results):
    sober, acted = [], []
    for _, own in folds([e for e in corpus if e.set in ("acted", "oxford")], "person"):
        usual = [entry for entry in own if not entry.acted]
        baseline = Baseline([p.walk for e in usual[::2] for p in results[e.file].predictions])
        sober += [analyze(as_recording(e.rows), baseline) for e in usual[1::2]]
        acted += [analyze(as_recording(e.rows), baseline) for e in own if e.acted]
    assert flagged(sober) <= 0.05
    assert flagged(acted) >= 0.80
    assert mean(a.impairment > (s.impairment or 0) for a in acted for s in sober) >= 0.95


def test_in_daily_life_stairs_and_rides_are_left_alone_and_level_walking_is_scored(recordings):
    seconds = defaultdict(lambda: np.zeros(3))
    for entry in load_corpus(EVERYDAY):
        rows = entry.rows[entry.rows[:, 0] < 60]
        found = analyze(as_recording(rows))
        kind = "ride" if entry.kind in RIDES_AND_RUNS else entry.kind
        seconds[kind] += (found.seconds, found.walking_seconds, found.scored_seconds)
    (_, kept_stairs, scored_stairs), (_, _, walks), (_, _, rides) = (
        seconds[kind] / seconds[kind][0] for kind in ("stairs", "walk", "ride")
    )
    assert walks > 0.86
    assert kept_stairs > 0.8
    assert max(scored_stairs, rides) < 0.03


def test_a_real_week_stays_steady(recordings):
    week = [hour for hour in load_days() if hour.start_s]
    placed = [(hour, as_recording(hour.rows).shifted(hour.start_s)) for hour in week]
    baseline = Baseline(
        [w for hour, each in placed if hour.is_baseline for w in measure_walks(each)]
    )
    analyses = [analyze(each, baseline) for hour, each in placed if not hour.is_baseline]
    walks = ScoredWalks.from_predictions(p for each in analyses for p in each.predictions)
    assert walks.seconds.sum() > 0.8 * sum(h.sustained_s for h in week if not h.is_baseline)
    assert pool(walks).impairment.max() < 0.5


def test_nobody_has_most_of_their_level_walking_unscored(recordings):
    walks = [entry for entry in load_walking_corpus() if entry.kind == "walk"]
    assert walks
    for person, own in folds(walks, "person"):
        found = [analyze(as_recording(e.rows[e.rows[:, 0] < 120])) for e in own[:6]]
        assert sum(each.scored_seconds - each.seconds / 2 for each in found) > 0, person


def test_strong_sway_hides_little_of_real_walking_in_a_pocket(corpus):
    rng = np.random.default_rng(0)
    walks = [e for e in corpus if e.kind == "walk" and e.set in ("wisdm", "mobifall")]
    found = [analyze(as_recording(reeling(e.rows[e.rows[:, 0] < 60], 1, rng))) for e in walks]
    assert mean(each.scored_seconds / each.seconds for each in found) > 0.9


def inputs_that_expect(recordings, expect):
    """Analyse the real walks that were not fitted on, and that have one expected result."""
    folder = recordings.parent / "inputs"
    lines = [line for line in read_index(folder) if line["file"].startswith("walks/")]
    files = [folder / line["file"] for line in lines if line["expect"] == expect]
    return [analyze(read_recording(file.read_bytes())) for file in files]


def test_a_strangers_walk_with_the_phone_in_a_swinging_hand_is_found(recordings):
    assert min(each.walking_seconds for each in inputs_that_expect(recordings, "walking")) >= 15


def test_a_strangers_hopping_is_not_scored(recordings):
    assert max(each.scored_seconds for each in inputs_that_expect(recordings, "unscored")) == 0


def test_strangers_sober_walks_in_a_back_pocket_and_of_a_few_metres_are_quiet(recordings):
    quiet = inputs_that_expect(recordings, "quiet")
    assert [each.timeline.impairment.max(initial=0) < 0.5 for each in quiet] == [True, True]
