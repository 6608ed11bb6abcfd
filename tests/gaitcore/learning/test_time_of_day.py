"""Whether the gate tells alcohol from the time of day, in made-up studies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitting.confounded_studies import CONFOUNDS, is_ever_promoted, study
from gaitcore.learning.models import TrainedModel
from gaitcore.learning.regressors import Forest
from gaitcore.learning.time_of_day import DRINKING_BAC, LocalTimes, TimeOfDayOverlapWeights
from gaitcore.learning.training import train
from gaitcore.person import Person


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(Forest, "TREES", 3)


@pytest.mark.parametrize("confound", ["after dark", "ever more tired", "nothing"])
def test_a_small_study_without_an_effect_is_promoted_on_no_night(confound):
    """`benchmarks.false_promotions` measures the rate. Weekend nights need a larger study."""
    assert not is_ever_promoted(confound, seed=0)


def test_a_small_study_with_an_effect_is_promoted_on_some_night():
    assert is_ever_promoted("after dark", seed=0, effect=2)


@pytest.mark.parametrize("confound", CONFOUNDS)
def test_a_large_study_is_not_fooled_either_and_an_effect_on_top_is_found(confound):
    tired, drinks = CONFOUNDS[confound]
    none, some = (
        train(study(1, effect=effect, tired=tired, drinks=drinks, people=16, days=21))
        for effect in (0, 1.2)
    )
    assert not none.promoted, none.reason
    assert not none.card["like_hours"]["can_be_accepted"]
    assert some.promoted, some.reason


def test_a_clear_effect_is_found_when_19_walks_in_20_are_sober_and_the_labels_are_reports():
    tired, found = CONFOUNDS["after dark"][0], []
    for seed in range(5):
        subjects = study(
            seed,
            effect=1.2,
            tired=lambda *when: tired(*when) / 3,
            drinks=lambda _: 0.15,
            hours=(8, 11, 14, 17, 20, 22),
            people=12,
            days=21,
            misreport=0.3,
        )
        assert np.mean(np.concatenate([each.bac for each in subjects]) > 0) < 0.065
        found.append(bool(train(subjects).promoted))
    assert sum(found) >= 4


def test_a_sober_evening_is_not_taken_for_drinking_although_people_tire():
    settings = {"effect": 1.2, "tired": lambda _, hour: 0.8 * (hour > 19), "drinks": lambda _: 0.7}
    model = TrainedModel("v1", train(study(0, **settings, people=12)).promoted, Person())
    cases = [each for subject in study(1, **settings, people=30) for each in subject.cases]
    sober = [each.comparison for each in cases if each.hour > 19 and not each.bac]
    assert abs(np.mean([each.implied_bac for each in model.estimate(sober)])) < 0.012


def test_without_sober_walks_at_drinking_hours_it_says_what_to_collect_and_can_be_accepted():
    laboratory = study(0, effect=1.2, tired=lambda *_: 0, drinks=lambda _: 1, days=3)
    refused, accepted = train(laboratory), train(laboratory, accept_without_overlap=True)
    assert (refused.promoted, refused.card["like_hours"]["can_be_accepted"]) == (None, True)
    assert "Collect labelled sober walks between 20:00 and 00:00" in refused.reason
    assert (accepted.promoted.calibrated, accepted.card["like_hours"]["accepted_without"]) == (
        True,
        True,
    )


def test_an_accepted_model_that_learned_the_evening_is_shown_up_by_sober_evenings():
    tired = CONFOUNDS["after dark"][0]
    before, after = (
        study(0, effect=0, tired=tired, drinks=d) for d in (lambda _: 1, lambda _: 0.5)
    )
    fooled = train(before, accept_without_overlap=True).promoted
    assert "The model in use does not pass on these labels either" in train(after, fooled).reason


def test_accepting_does_not_waive_the_rest_of_the_gate():
    laboratory = study(0, effect=0, tired=lambda *_: 0, drinks=lambda _: 1, days=3)
    assert not train(laboratory, accept_without_overlap=True).promoted


@given(st.integers(0, 2**32 - 1))
def test_the_weights_make_drinking_about_as_common_as_sobriety_at_each_hour(seed):
    rng = np.random.default_rng(seed)
    hour, person = rng.choice([1.0, 12.0, 21.0], 3000), np.arange(3000) % 10
    chances = dict(zip([1.0, 12.0, 21.0], rng.uniform(0.1, 0.9, 3), strict=True))
    bac = 0.1 * (rng.random(3000) < [chances[each] for each in hour])
    weights = TimeOfDayOverlapWeights.fit(
        LocalTimes(hour, rng.integers(7, size=3000)), bac, person
    ).weights
    assert weights.mean() == pytest.approx(1)
    for each in chances:
        drinking = np.average(bac[hour == each] >= DRINKING_BAC, weights=weights[hour == each])
        assert drinking == pytest.approx(0.5, abs=0.1)
