"""`swaylog evaluate` on the service's own model, with simulated people."""

from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from gaitcore import Baseline
from gaitcore.errors import DatasetError
from gaitcore.evaluation.experiment import Plan, evaluate
from gaitcore.evaluation.report import render_report
from gaitcore.evaluation.table import read_table
from gaitcore.evaluation.walks import people_of
from gaitcore.learning.models import TrainedModel
from gaitcore.learning.training import train
from tests.cohorts import as_table, people_with_baselines
from tests.tables import table, with_an_effect

PLAN = Plan(models=("service",), folds=4)


@pytest.fixture(scope="module")
def people():
    return people_with_baselines()


@pytest.fixture(scope="module")
def dataset(people):
    return read_table(as_table(people), UTC)


@pytest.fixture(scope="module")
def evaluation(dataset):
    return evaluate(dataset, PLAN)


def test_a_tables_windows_are_put_back_into_their_walks(people, dataset):
    for (subject, sober), found in zip(people, people_of(dataset).values(), strict=True):
        walks = [*sober, *(each.walk for each in subject.comparisons)]
        assert found.body.features == pytest.approx(subject.person.features)
        assert [each.is_baseline for each in found.walks].count(True) == len(sober)
        for walk, rebuilt in zip(walks, found.walks, strict=True):
            np.testing.assert_allclose(rebuilt.measured.features, walk.features)
            assert rebuilt.measured.seconds == pytest.approx(walk.seconds, abs=2)
        weekdays = [each.day.weekday() for each in found.walks[len(sober) :]]
        assert weekdays == [case.day.weekday() for case in subject.cases]


def test_a_new_person_gets_the_estimates_of_a_model_trained_without_them(people, evaluation):
    """The labels are all above zero here, so no labelled walk joins a baseline."""
    found = evaluation.estimates["new-people", "service-global"]
    tested = np.unique(found.tested.person[found.fold == 0])
    outcome = train([subject for n, (subject, _) in enumerate(people) if n not in tested])
    subject, sober = people[tested[0]]
    comparisons = Baseline(sober).compare_all([each.walk for each in subject.comparisons])
    estimates = TrainedModel("v1", outcome.candidate, subject.person).estimate(comparisons)
    expected = np.repeat([each.bac for each in estimates], [len(c.change) for c in comparisons])
    np.testing.assert_allclose(found.bac[found.tested.person == tested[0]], expected, atol=1e-3)


def test_personal_models_are_tested_on_later_days_and_no_walk_is_split(evaluation):
    mae = {(row["protocol"], row["model"]): row["mae"] for row in evaluation.results}
    assert [key for key in mae if key[1].startswith("service")] == [
        ("new-people", "service-global"),
        ("new-people", "service-timeline"),
        ("later-days", "service-global"),
        ("later-days", "service-personal"),
        ("later-days", "service-timeline"),
    ]
    assert mae["later-days", "service-personal"] < mae["later-days", "service-global"]
    assert mae["new-people", "service-global"] < 0.9 * mae["new-people", "mean"]
    # With hardly a sober walk it cannot be promoted, and is scored all the same.
    assert "passed its gate in 0 of 1 folds" in " ".join(evaluation.notes)
    assert "their personal model" in render_report(evaluation, "study")


def test_later_labels_change_no_estimate_of_the_later_days(dataset, evaluation):
    found = evaluation.estimates["later-days", "service-personal"]
    later = np.isin(dataset.time_s, found.tested.time_s) & (dataset.day >= found.tested.day.min())
    relabelled = replace(dataset, bac=np.where(later, 0, dataset.bac))
    again = evaluate(relabelled, replace(PLAN, folds=2)).estimates["later-days", "service-personal"]
    np.testing.assert_array_equal(again.bac, found.bac)


def test_too_few_people_or_other_features_are_explained(dataset):
    few = evaluate(dataset.rows(dataset.person < 4), PLAN)
    assert "It takes 5 people with labelled walks" in " ".join(few.notes)
    assert {row["model"] for row in few.results} == {"majority", "mean", "clock"}
    with pytest.raises(DatasetError, match="takes all of Swaylog's features"):
        evaluate(read_table(table(with_an_effect), UTC), PLAN)
