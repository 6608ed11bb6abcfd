"""The loop on simulated people, and on real walks with a made-up dose. Neither is alcohol."""

import io
import json
import pickle
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesRegressor

from fitting.corpus import RECORDINGS, folds, load_corpus
from gaitcore import Baseline
from gaitcore.errors import ModelError
from gaitcore.features import FEATURES
from gaitcore.learning import model_files
from gaitcore.learning.cases import Case, Subject, sample_training_set
from gaitcore.learning.conditions import ablations
from gaitcore.learning.models import TrainedModel
from gaitcore.learning.regressors import Forest
from gaitcore.learning.training import fit_personal_models, recheck, train
from gaitcore.person import Person
from gaitcore.scoring import scales
from gaitcore.scoring.predictions import predict
from gaitcore.simulation.cohort import simulate_walker
from tests.cohorts import (
    FIRST_DAY,
    days_of,
    dosed_subject,
    relabelled,
    simulated_subject,
    walks_in_each,
)
from tests.signals import dated

KNOWN_DAYS, DAYS = 12, 24


@pytest.fixture(scope="module")
def cohort():
    """The first three are atypical: alcohol shows in their walk twice as much as in others'."""
    atypical = [simulated_subject(seed, DAYS, sensitivity=2) for seed in range(3)]
    return [*atypical, *(simulated_subject(seed, DAYS) for seed in range(3, 15))]


@pytest.fixture(scope="module")
def strangers():
    return [simulated_subject(seed, 4) for seed in range(100, 120)]


@pytest.fixture(scope="module")
def trained(cohort):
    return train(first_days(cohort, KNOWN_DAYS))


@pytest.fixture(scope="module")
def small(cohort):
    """Twelve people with ten labelled walks each."""
    return [replace(subject, cases=subject.cases[:10]) for subject in cohort[:12]]


@pytest.fixture(scope="module")
def first_fit(small):
    return train(small)


def first_days(cohort, count):
    return [days_of(subject, 0, count) for subject in cohort]


def estimates(outcome, subject, personal=True):
    own = (
        outcome.personal[subject.id].response
        if personal and subject.id in outcome.personal
        else None
    )
    return TrainedModel("v1", outcome.promoted, subject.person, own).estimate(subject.comparisons)


def error(outcome, subject, personal=True):
    return np.abs([e.bac for e in estimates(outcome, subject, personal)] - subject.bac).mean()


def covered(outcome, subjects):
    pairs = [pair for s in subjects for pair in zip(estimates(outcome, s), s.bac, strict=True)]
    return np.mean([e.bac_low <= bac <= e.bac_high for e, bac in pairs])


def shuffled(subjects, seed):
    bacs = iter(np.random.default_rng(seed).permutation(np.concatenate([s.bac for s in subjects])))
    return [relabelled(s, [next(bacs) for _ in s.cases]) for s in subjects]


def test_twelve_people_with_ten_walks_and_a_strong_effect_promote_a_model(first_fit):
    outcome = first_fit
    assert outcome.promoted.calibrated, outcome.reason
    assert outcome.card["data"]["walks"] == 120
    assert outcome.card["scores"]["mae"] < outcome.card["rivals"]["constant"]["mae"] / 2


def test_error_falls_as_labelled_days_accumulate(cohort, trained):
    outcomes = [train(first_days(cohort, 3)), train(first_days(cohort, 6)), trained]
    later = [days_of(subject, KNOWN_DAYS, DAYS) for subject in cohort]
    errors = [np.mean([error(outcome, subject) for subject in later]) for outcome in outcomes]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.85 * errors[0]


def test_the_ensemble_helps_atypical_people_and_does_the_others_no_harm(cohort, trained):
    later = [days_of(subject, KNOWN_DAYS, DAYS) for subject in cohort]
    voted, general = np.array([(error(trained, s), error(trained, s, False)) for s in later]).T
    assert voted[:3].mean() < 0.9 * general[:3].mean()
    assert voted[3:].mean() <= general[3:].mean()
    assert (voted - general).max() < 0.004  # a tenth of the step from one level to the next
    assert estimates(trained, later[0])[0].basis == "ensemble"
    row = trained.card["people"][0]
    assert row["mae_later_days"]["ensemble"] < row["mae_later_days"]["global"]


def test_the_ensemble_helps_from_the_first_labelled_night_and_keeps_improving(trained):
    newcomers = [simulated_subject(200 + n, 14, sensitivity=s) for n, s in enumerate([0.5, 2] * 3)]

    def mean_error(nights):
        personal = fit_personal_models(trained.promoted, first_days(newcomers, nights))
        outcome = replace(trained, personal=personal)
        return np.mean([error(outcome, days_of(each, 8, 14)) for each in newcomers])

    none, one, eight = map(mean_error, (0, 1, 8))
    assert one < 0.85 * none
    assert eight < 0.97 * one


def test_intervals_cover_about_nine_labels_in_ten(cohort, strangers, trained):
    assert 0.85 <= trained.card["scores"]["interval_coverage"] <= 0.95
    assert 0.85 <= covered(trained, strangers) <= 0.97
    assert 0.85 <= covered(trained, [days_of(s, KNOWN_DAYS, DAYS) for s in cohort]) <= 0.97


@pytest.mark.parametrize("seed", range(8))
def test_shuffled_labels_promote_nothing(small, seed):
    outcome = train(shuffled(small, seed))
    assert (outcome.promoted, outcome.personal) == (None, None)
    assert "did not clearly beat the constant predictor" in outcome.reason
    assert "What would help" in outcome.reason


def test_labels_that_follow_the_body_and_not_the_walk_promote_nothing(small):
    by_sex = [relabelled(s, [0.12 * (s.person.sex == "male")] * len(s.cases)) for s in small]
    assert "a guess without the gait" in train(by_sex).reason


def test_labels_that_only_tell_people_apart_promote_nothing(small):
    levels = np.random.default_rng(0).permutation(np.linspace(0, 0.2, len(small)))
    assert not train([relabelled(s, [x] * 10) for s, x in zip(small, levels, strict=True)]).promoted


@pytest.mark.parametrize("sober_first", [1, 3])
def test_beginning_sober_and_then_having_a_baseline_promotes_nothing(sober_first):
    """The usual order in a laboratory. Here no walk is any different from another."""
    rng, subjects = np.random.default_rng(0), []
    for number in range(12):
        walker = simulate_walker(rng)
        signals = [dated(walker.walk(15, 0, rng, walker.gaits[0]), 600 * n) for n in range(10)]
        walks = [found[0] for found in walks_in_each(signals)]
        bacs = [0] * sober_first + list(rng.uniform(0.08, 0.12, 10 - sober_first))
        cases = [
            Case(
                Baseline(walks[:sober_first] if bac else []).compare(walk), bac, None, FIRST_DAY, 21
            )
            for walk, bac in zip(walks, bacs, strict=True)
        ]
        subjects.append(Subject(str(number), walker.person, cases))
    outcome = train(subjects)
    assert not outcome.promoted
    assert f"{12 * sober_first} walks from before their walker's baseline" in outcome.reason


def test_too_little_data_is_answered_with_what_it_takes(small):
    assert "5 people with labelled walks (there are 3)" in train(small[:3]).reason
    assert "a walk at 0.04 or over" in train([relabelled(s, [0] * 10) for s in small]).reason
    assert "(there are 0)" in train([]).reason


def test_a_candidate_must_beat_the_model_in_use_on_people_that_neither_has_seen(small, first_fit):
    first = first_fit.promoted
    assert "did not clearly beat the model in use" in train(small, first).reason
    halved = train([relabelled(subject, subject.bac / 2) for subject in small]).promoted
    assert "for the model in use" in train(small, halved).reason


def test_personal_models_are_kept_up_while_the_global_one_stays(cohort, trained):
    again = train(cohort, trained.promoted)
    assert again.promoted is None
    before, after = (each.personal[cohort[0].id].summary for each in (trained, again))
    assert (before.days, after.days) == (KNOWN_DAYS, DAYS)
    assert after.weight > before.weight > 0.5
    assert after.sensitivity > 1.15
    assert list(train(cohort[:1], trained.promoted).personal) == [cohort[0].id]


def test_a_model_of_goggles_gives_no_bac_and_never_replaces_one_of_alcohol(small, trained):
    outcome = train(small, labels="goggles")
    assert {(e.calibrated, e.bac, e.basis) for e in estimates(outcome, small[1])} == {
        (False, None, "ensemble")
    }
    assert "never replaces" in train(small, trained.promoted, "goggles").reason
    assert train(small, outcome.promoted).promoted.calibrated


def test_an_imported_model_gives_no_bac_until_the_new_studys_labels_check_it(trained, strangers):
    imported = model_files.without_calibration(
        model_files.unpack_global(model_files.pack_global(trained.promoted, {}))[0]
    )
    model = TrainedModel("v1", imported, strangers[0].person)
    assert {estimate.bac for estimate in model.estimate(strangers[0].comparisons)} == {None}
    checked = train(strangers[:6], imported)
    assert checked.card["kept_imported_model"]
    assert checked.promoted.calibrated
    assert checked.promoted.members is imported.members
    assert not train(shuffled(strangers[:6], 0), imported).promoted


def test_a_model_trained_with_a_gyroscope_works_without_one(trained, strangers):
    def without(case):
        unknown = np.array([feature.family == "Sway" for feature in FEATURES])
        change = np.where(unknown, np.nan, case.comparison.change)
        return replace(case, comparison=replace(case.comparison, change=change))

    blind = [replace(s, cases=[without(case) for case in s.cases]) for s in strangers]
    errors = [np.mean([error(trained, s) for s in group]) for group in (blind, strangers)]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.parametrize(
    "condition", ["personal_no_gyroscope", "reference", "reference_no_gyroscope"]
)
def test_intervals_also_hold_with_less_to_go_by(trained, strangers, condition):
    def reduced(subject):
        cases = [(case, dict(ablations(case.comparison))) for case in subject.cases]
        kept = [
            replace(case, comparison=each[condition]) for case, each in cases if condition in each
        ]
        return replace(subject, cases=kept)

    assert 0.85 <= covered(trained, [reduced(each) for each in strangers]) <= 0.98
    assert trained.card["conditions"][condition]["gives_bac"]


def test_where_a_model_cannot_tell_there_is_no_bac_and_the_first_reason_says_why(
    trained, strangers
):
    own = {key: each for key, each in trained.promoted.calibrations.items() if "personal" in key}
    model = TrainedModel("v1", replace(trained.promoted, calibrations=own), Person())
    (found,) = predict([strangers[0].comparisons[0].walk], Baseline(), model)
    assert (found.estimate.bac, found.estimate.basis) == (None, "starter")
    assert found.reasons[0].startswith("No BAC: without a sober baseline")


def test_the_card_scores_the_timeline_and_the_clock_beside_the_model(trained):
    scores, clock = trained.card["scores"], trained.card["rivals"]["clock"]
    assert clock["auc"] > 0.7
    assert scores["mae"] < clock["mae"]
    assert (
        max(scores["sober_evenings_flagged"], trained.card["timeline"]["sober_evenings_flagged"])
        < 0.1
    )
    assert trained.card["timeline"]["mae"] < 1.1 * scores["mae"]
    assert trained.card["timeline"]["interval_coverage"] > 0.85


def test_a_model_passes_its_check_again_unless_its_labels_have_lost_their_meaning(small, first_fit):
    model = first_fit.promoted
    assert recheck(small, model, adjust_for_time_of_day=True) is None
    assert "did not clearly beat" in recheck(shuffled(small, 0), model, adjust_for_time_of_day=True)
    assert "(there are 2)" in recheck(small[:2], model, adjust_for_time_of_day=True)


def test_the_terms_of_a_prediction_agree_with_each_other(trained, strangers):
    found = [estimate for subject in strangers for estimate in estimates(trained, subject)]
    for e in found:
        assert e.bac_low <= e.bac <= e.bac_high
        assert e.level == ("drunk" if e.bac >= 0.08 else "tipsy" if e.bac >= 0.04 else "sober")
        assert (e.band == "0-0.08") == (e.level != "drunk")
    reported = [scales.drinks_bin_of(case.drinks) for s in strangers for case in s.cases]
    right = [e.drinks_bin == scales.DRINKS_BINS[r] for e, r in zip(found, reported, strict=True)]
    assert np.mean(right) > 0.05 + np.bincount(reported).max() / len(reported)


def test_without_reports_there_is_no_drinks_bin(small):
    measured = [replace(s, cases=[replace(case, drinks=None) for case in s.cases]) for s in small]
    assert {e.drinks_bin for e in estimates(train(measured), small[0])} == {None}


def test_bands_and_bins_include_their_lower_ends():
    assert scales.band_of(np.array([0.079, 0.08, 0.15, 0.25])).tolist() == [0, 1, 2, 3]
    assert scales.drinks_bin_of(np.array([2, 3, 6, 7])).tolist() == [0, 1, 1, 2]


def test_the_forests_arrays_predict_as_scikit_learn_does(small, monkeypatch):
    fitted, fit = [], ExtraTreesRegressor.fit
    monkeypatch.setattr(ExtraTreesRegressor, "fit", lambda *a: fitted.append(a[0]) or fit(*a))
    examples = sample_training_set(small, 5000, seed=0)
    trees = replace(Forest.fit(examples, seed=0), line=np.zeros(2))
    np.testing.assert_allclose(
        trees.predict(examples.inputs), fitted[0].predict(examples.inputs), atol=1e-9
    )


def test_a_packed_model_predicts_the_same_and_names_nobody(cohort, trained):
    subject, content = cohort[0], model_files.pack_global(trained.promoted, trained.card)
    general, card = model_files.unpack_global(content)
    personal = model_files.unpack_personal(
        model_files.pack_personal(trained.personal[subject.id].response)
    )
    model = TrainedModel("v1", general, subject.person, personal)
    assert model.estimate(subject.comparisons) == estimates(trained, subject)
    assert card["scores"] == trained.card["scores"]
    assert b"person-" not in zipfile.ZipFile(io.BytesIO(content)).read("model.json")


def repacked(content, name, change):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return result.getvalue()


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.fixture(scope="module")
def packed(first_fit):
    model = first_fit.promoted
    return model_files.pack_global(replace(model, members=model.members[:1]), {})


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (
            "model.json",
            lambda old: json.dumps(json.loads(old) | {"feature_version": 0}),
            "version 0",
        ),
        ("model.json", lambda _: b"[" * 100_000, "its card is not"),
        ("0/line.npy", lambda _: pickle.dumps([1, 2]), "not a model"),
        ("0/line.npy", lambda _: saved(np.array([print, 1], dtype=object)), "not a model"),
        ("0/line.npy", lambda _: saved(np.array([np.nan, 1])), "plain numbers"),
        ("0/roots.npy", lambda _: saved(np.full(Forest.TREES, 10**8)), "do not fit together"),
    ],
)
def test_a_bad_model_file_is_refused_with_its_cause(packed, name, change, cause):
    with pytest.raises(ModelError, match=cause):
        model_files.unpack_global(repacked(packed, name, change))


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_model_file_is_refused_or_still_runs(packed, small, data):
    def damage(old):
        at = data.draw(st.integers(0, min(len(old), 200)))
        at = data.draw(st.sampled_from([at, len(old) - at]))
        return (
            old[:at] + data.draw(st.binary(max_size=3)) + old[at + data.draw(st.integers(0, 3)) :]
        )

    name = data.draw(st.sampled_from([None, *zipfile.ZipFile(io.BytesIO(packed)).namelist()]))
    with suppress(ModelError):
        model, _ = model_files.unpack_global(
            repacked(packed, name, damage) if name else damage(packed)
        )
        found = TrainedModel("v1", model, Person()).estimate(small[0].comparisons)
        assert all(0 <= estimate.impairment <= 1 for estimate in found)


def test_real_walks_with_a_dose_added_promote_a_model_and_shuffled_ones_do_not(recordings):
    walks = [entry for entry in load_corpus(RECORDINGS) if entry.kind == "walk"]
    people = [dosed_subject(own[0], seed) for seed, (_, own) in enumerate(folds(walks, "person"))]
    known, new = (
        [s for i, s in enumerate(people) if i % 5 < 3],
        [s for i, s in enumerate(people) if i % 5 >= 3],
    )
    outcome = train(known)
    assert len(known) == 12
    assert outcome.promoted, outcome.reason
    guess = np.concatenate([subject.bac for subject in known]).mean()
    constant = np.mean([np.abs(subject.bac - guess).mean() for subject in new])
    assert np.mean([error(outcome, subject) for subject in new]) < 0.6 * constant
    assert 0.8 <= covered(outcome, new) <= 0.98
    assert not any(train(shuffled(known, seed)).promoted for seed in range(3))
