from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from fitting.confounded_studies import CONFOUNDS, study
from gaitcore.learning import cards
from gaitcore.learning.cross_validation import CrossValidation
from gaitcore.learning.metrics import HeldOutRows


def metrics_of(estimates, bac, hour):
    zeros, estimates = np.zeros(len(bac), int), np.array(estimates)
    rows = HeldOutRows(np.array(bac), np.array(hour), zeros, zeros, np.ones((1, 1)))
    return {name: x for name, (x,) in rows.metrics(estimates, estimates >= 0.08, estimates).items()}


def test_the_metrics_of_a_table_worked_out_by_hand():
    found = metrics_of([0, 0.09, 0.1, 0.05, 0.16], [0, 0.05, 0.1, 0.1, 0.2], [22, 22, 22, 12, 12])
    expected = {"mae": 0.026, "accuracy": 0.6, "recall": 2 / 3, "auc": 5 / 6, "drunk_flagged": 1}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    sober = metrics_of([0.05, 0, 0.05, 0.05], [0, 0, 0, 0], [19, 23, 2, 12])
    assert np.isnan(sober["auc"])
    assert sober["sober_evenings_flagged"] == pytest.approx(2 / 3)


@given(st.integers(0, 999))
def test_each_resample_has_scikit_learns_weighted_metrics(seed):
    rng = np.random.default_rng(seed)
    bac, person = rng.uniform(0, 0.16, 60), np.arange(60) % 5
    estimates, counts = (bac + rng.normal(0, 0.04, 60)).round(2), rng.integers(1, 4, (2, 5))
    actual, predicted = bac >= 0.08, estimates >= 0.08
    rows = HeldOutRows(bac, 0 * bac, 0 * person, person, counts)
    found = rows.metrics(estimates, predicted, estimates)
    definitions = {
        "accuracy": (metrics.accuracy_score, actual, predicted),
        "precision": (metrics.precision_score, actual, predicted),
        "recall": (metrics.recall_score, actual, predicted),
        "f1": (metrics.f1_score, actual, predicted),
        "auc": (metrics.roc_auc_score, actual, estimates),
        "mae": (metrics.mean_absolute_error, bac, estimates),
        "rmse": (metrics.root_mean_squared_error, bac, estimates),
    }
    for name, (metric, *arrays) in definitions.items():
        assert found[name][1] == pytest.approx(metric(*arrays, sample_weight=counts[1][person]))


def test_a_card_gives_the_constant_predictor_an_auc_of_one_half():
    tired, drinks = CONFOUNDS["nothing"]
    subjects = study(0, effect=0, tired=tired, drinks=drinks, people=6)
    validation = CrossValidation(subjects)
    constant = validation.linear_regression(np.empty((len(validation.bac), 0)))
    assert metrics.roc_auc_score(validation.bac >= 0.08, constant) < 0.47  # pooled, it is biased
    assert cards.score_cases(validation, constant)["auc"] == 0.5


def test_a_cards_confusion_matrix_has_a_row_for_each_labels_band():
    tired, drinks = CONFOUNDS["nothing"]
    subjects = study(0, effect=0, tired=tired, drinks=drinks, people=3, days=1)
    sober = [replace(s, cases=[replace(case, bac=0) for case in s.cases]) for s in subjects]
    scores = cards.score_cases(CrossValidation(sober), np.array([0, 0.1, 0.2] * 3))
    assert scores["confusion_matrix"]["label_by_estimate"][:2] == [[3, 3, 3, 0], [0, 0, 0, 0]]
    assert scores["auc"] is None
