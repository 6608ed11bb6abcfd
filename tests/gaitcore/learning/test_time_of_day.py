"""Whether the gate tells alcohol from the time of day and the weekday, in made-up studies."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitting.confounded_studies import CONFOUNDS, night_of_promotion, study
from gaitcore.learning import gate
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.models import TrainedModel
from gaitcore.learning.partial_slope import PartialSlope
from gaitcore.learning.regressors import Forest
from gaitcore.learning.time_of_day import DRINKING_BAC, LocalTimes, TimeOfDayOverlapWeights
from gaitcore.learning.training import train
from gaitcore.person import Person
from services.study.pipeline import rechecks


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(Forest, "TREES", 3)


@pytest.mark.parametrize("confound", CONFOUNDS)
def test_a_small_study_without_an_effect_is_promoted_on_no_night(confound):
    """`benchmarks.false_promotions` measures the rate."""
    assert night_of_promotion(confound, seed=0) is None


@pytest.mark.parametrize("confound", ["after dark", "on weekend nights"])
def test_a_small_study_with_an_effect_is_promoted_on_some_night(confound):
    assert night_of_promotion(confound, seed=0, effect=2)


def drinking_on(nights, *, effect=0, people=8):
    """Make up a study whose people drink, and are also less steady, on just these nights."""
    return study(
        0,
        effect=effect,
        tired=lambda weekday, hour: 1.5 * (hour > 19 and weekday in nights),
        drinks=lambda weekday: weekday in nights,
        people=people,
        days=14,
    )


@pytest.mark.parametrize("nights", [(4, 5), (3,), (1, 6)])
def test_with_no_sober_walk_on_the_drinking_nights_the_doses_tell_alcohol_from_the_night(nights):
    none = train(drinking_on(nights), accept_without_overlap=True)
    assert (none.promoted, none.card["like_hours"]["can_be_accepted"]) == (None, False)
    assert "did not clearly follow the labels among walks on the same weekday" in none.reason
    some = train(drinking_on(nights, effect=2, people=16))
    assert some.promoted, some.reason
    assert some.card["like_hours"]["weekday_checked"]


def test_one_dose_for_all_on_the_same_nights_says_what_to_collect_and_can_be_accepted():
    alike = [
        replace(s, cases=[replace(case, bac=0.1 * (case.bac > 0)) for case in s.cases])
        for s in drinking_on((4, 5))
    ]
    refused, accepted = train(alike), train(alike, accept_without_overlap=True)
    assert (refused.promoted, refused.card["like_hours"]["can_be_accepted"]) == (None, True)
    assert "on the weekdays when people usually drink" in refused.reason
    assert accepted.card["like_hours"]["accepted_without"]
    assert (
        rechecks.failure_of(SimpleNamespace(card=accepted.card), accepted.promoted, alike) is None
    )


def test_a_model_is_rechecked_for_the_weekday_only_if_it_once_passed_that_test():
    subjects = drinking_on((4, 5))
    fooled = train(subjects).candidate

    def failure(**terms):
        return rechecks.failure_of(SimpleNamespace(card={"like_hours": terms}), fooled, subjects)

    assert failure(checked=True) is None
    assert "on the same weekday" in failure(checked=True, weekday_checked=True)
    assert "The model in use does not pass" in train(subjects, fooled).reason


def test_the_partial_slope_is_the_share_of_the_label_in_estimates_that_also_follow_the_night():
    validation = CrossValidation(drinking_on((4, 5)))
    night = np.isin(validation.times.weekday, (4, 5)) & (validation.times.hour > 19)
    found = PartialSlope.of(validation, 0.3 * validation.bac + 0.05 * night)
    assert found.slope == pytest.approx(0.3, abs=0.01)
    assert found.overall_slope > 0.6


def test_a_large_study_does_not_pass_on_a_significant_trace_of_the_label():
    validation = CrossValidation(drinking_on((3,), people=30))
    night = (validation.times.weekday == 3) & (validation.times.hour > 19)
    estimates = 0.05 * validation.bac + 0.09 * night
    assert PartialSlope.of(validation, estimates).p_value < 0.001
    reason = gate.failure_reason(validation, estimates, gate.simple_rivals(validation))
    assert "on the same weekday" in reason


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
