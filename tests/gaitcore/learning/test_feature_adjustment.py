"""The second stage of the personal models, on made-up features."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from sklearn.linear_model import Ridge

from fitting.confounded_studies import CONFOUNDS, study
from gaitcore.features.tasks import TASKS
from gaitcore.learning import model_files
from gaitcore.learning.feature_adjustment import Residuals, coefficient_priors
from gaitcore.learning.models import TrainedModel
from gaitcore.learning.training import fit_personal_models, train
from gaitcore.person import Person

LABELLED_WALKS = 30
UNSTEADY = np.isin(TASKS["passive"].names, list(TASKS["passive"].unsteady))
PACE = np.isin(TASKS["passive"].names, ["cadence_per_min", "step_time_s", "velocity_m_s"])


@given(st.integers(0, 999))
def test_a_persons_coefficients_are_those_of_one_ridge_regression_on_everyone(seed):
    rng, count = np.random.default_rng(seed), 4
    people = [
        Residuals(rng.uniform(-1, 1, (n, count)), rng.normal(size=n), rng.uniform(0.1, 1, n))
        for n in (3, 9, 20)
    ]
    centred = [each.features - np.average(each.features, 0, each.weights) for each in people]
    shared_sd, own_sd = (0.25 * count) ** -0.5, (0.5 * count) ** -0.5
    joint = Ridge(1, fit_intercept=False).fit(
        np.hstack([shared_sd * np.vstack(centred), own_sd * block_diag(*centred)]),
        np.concatenate([each.residuals for each in people]),
        np.concatenate([each.weights for each in people]),
    )
    shared, first = joint.coef_.reshape(-1, count)[:2]
    walks = people[0].weights.sum()
    expected = (shared_sd * shared + own_sd * first) * walks / (walks + 3)
    found = coefficient_priors(people, [True] * 3)[0].posterior(people[0])
    assert found.coefficients == pytest.approx(expected, abs=1e-6)


def test_a_feature_that_a_person_lacked_moves_none_of_their_estimates():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(30, 2))
    other = Residuals(features, features[:, 1], np.ones(30))
    own = Residuals(features * [1, np.nan], features[:, 0], np.ones(30))
    adjustment = coefficient_priors([own, other], [True, True])[0].posterior(own)
    with_it, without = adjustment.predict(np.array([[1, 3], [1, np.nan]]))
    assert with_it == without > 0.5


def with_pace(subjects, pace_of):
    """Vary each walk's pace, which makes some people look steadier and others less steady."""
    rng = np.random.default_rng(0)

    def changed(case, sign):
        pace, old = pace_of(rng), case.comparison
        deviations = old.deviations + sign * pace * UNSTEADY
        from_reference = (deviations / 4 + pace * PACE) / 4
        new = replace(
            old, deviations=deviations, change=deviations / 4, from_reference=from_reference
        )
        return replace(case, comparison=new)

    return [
        replace(s, cases=[changed(case, (-1) ** n) for case in s.cases])
        for n, s in enumerate(subjects)
    ]


def trained_and_errors(pace_of):
    """Train on the first walks. The errors are of the later ones, with and without stage two."""
    tired, drinks = CONFOUNDS["nothing"]
    everyone = with_pace(study(0, effect=2, tired=tired, drinks=drinks, days=20), pace_of)
    labelled = [replace(s, cases=s.cases[:LABELLED_WALKS]) for s in everyone]
    outcome, errors = train(labelled), []
    for subject in everyone:
        response, later = outcome.personal[subject.id].response, slice(LABELLED_WALKS, None)
        for each in (response, replace(response, adjustment=None)):
            model = TrainedModel("v1", outcome.promoted, Person(), each)
            estimates = model.estimate(subject.comparisons[later])
            errors.append(np.abs([e.bac for e in estimates] - subject.bac[later]).mean())
    return outcome, labelled, np.reshape(errors, (-1, 2)).mean(axis=0)


@pytest.fixture(scope="module")
def paced():
    return trained_and_errors(lambda rng: rng.normal(0, 0.7))


def test_a_personal_model_learns_what_misleads_the_global_score_for_that_person(paced):
    adjusted, line_alone = paced[2]
    assert adjusted < 0.93 * line_alone


def test_features_that_tell_nothing_more_do_next_to_no_harm():
    adjusted, line_alone = trained_and_errors(lambda _: 0)[2]
    assert adjusted < 1.03 * line_alone


def test_one_labelled_day_gives_a_line_and_no_adjustment(paced):
    outcome, labelled, _ = paced
    fits = fit_personal_models(outcome.promoted, [replace(s, cases=s.cases[:3]) for s in labelled])
    assert [fit.response.adjustment for fit in fits.values()] == [None] * len(labelled)


def test_someone_who_joined_after_the_training_lends_no_labels_to_others_models(paced):
    outcome, labelled, _ = paced
    newcomer = replace(labelled[1], id="newcomer")
    before, after = (
        np.array(fits["0"].response.adjustment.coefficients)
        for fits in (
            outcome.personal,
            fit_personal_models(outcome.promoted, [*labelled, newcomer]),
        )
    )
    assert np.corrcoef(before, after)[0, 1] > 0.999


def test_a_stored_model_opens_with_its_adjustment_and_one_of_release_two_without(paced):
    response = paced[0].personal["0"].response
    content = model_files.pack_personal(response)
    assert response.adjustment is not None
    assert model_files.unpack_personal(content) == response
    released = {key: x for key, x in json.loads(content).items() if key != "adjustment"}
    opened = model_files.unpack_personal(json.dumps(released).encode())
    assert opened == replace(response, adjustment=None)
