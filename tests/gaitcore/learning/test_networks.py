import os
from math import prod

import numpy as np
import pytest

from gaitcore.errors import ModelError
from gaitcore.features.magnitudes import magnitudes_of
from gaitcore.learning import cnn, cross_validation, gate, model_files
from gaitcore.learning.models import TrainedModel
from gaitcore.learning.network import Network, fit_network
from gaitcore.learning.regressors import BayesianNetwork, SpectralCnn
from gaitcore.learning.training import train
from gaitcore.simulation import Gait
from tests.cohorts import relabelled, simulated_subject


@pytest.fixture
def torch():
    if os.environ.get("CI"):
        return __import__("torch")
    return pytest.importorskip("torch", reason="PyTorch, the cnn extra, is not installed")


def curve(count, noise, seed):
    rng = np.random.default_rng(seed)
    inputs = rng.uniform(-2, 2, (count, 3))
    truth = 5 + np.sin(2 * inputs[:, 0]) + inputs[:, 1] ** 2 / 2
    return inputs, truth + rng.normal(0, noise, count)


def test_the_jacobian_is_the_slope_of_the_output():
    rng = np.random.default_rng(0)
    weights, inputs = rng.normal(size=5 * 4 + 1), rng.normal(size=(6, 3))
    steps = 1e-6 * np.eye(len(weights))
    slopes = [
        np.subtract(*(Network.from_vector(weights + s, 3).predict(inputs) for s in (step, -step)))
        / 2e-6
        for step in steps
    ]
    np.testing.assert_allclose(
        Network.from_vector(weights, 3).jacobian(inputs), np.transpose(slopes), atol=1e-6
    )


@pytest.mark.parametrize("noise", [0.05, 0.3, 1.0])
def test_bayesian_regularisation_recovers_the_noise(noise):
    fit = fit_network(*curve(500, noise, seed=1))
    assert fit.noise_sd == pytest.approx(noise, rel=0.1)
    assert fit.effective_weights < 5 * 45 / 3


@pytest.mark.parametrize("seed", range(3))
def test_it_overfits_less_than_plain_levenberg_marquardt(seed):
    known, new = curve(120, 0.3, seed), curve(1000, 0.3, seed + 10)
    (bayesian_seen, bayesian_new), (plain_seen, plain_new) = (
        [(fit_network(*known, bayesian=on).network.predict(x) - y).std() for x, y in (known, new)]
        for on in (True, False)
    )
    assert plain_seen < bayesian_seen / 2
    assert bayesian_new < min(plain_new / 1.5, 0.45)


def test_targets_that_never_vary_are_fitted():
    inputs, _ = curve(40, 0, seed=0)
    np.testing.assert_allclose(
        fit_network(inputs, np.full(40, 0.1)).network.predict(inputs), 0.1, atol=1e-6
    )


def test_magnitudes_are_a_third_of_a_hertz_apart():
    wave = np.sin(2 * np.pi * 2 * np.arange(250) / 50)
    (row,) = magnitudes_of(np.array([[0 * wave, 3 * wave, 0 * wave]]))
    assert (row.argmax(), row.max()) == (60 + 6, pytest.approx(3 * 150 / 4))


def test_the_cnn_has_the_papers_number_of_parameters():
    assert cnn.PARAMETERS == 137_665


def test_numpy_runs_the_same_network_as_pytorch(torch):
    rng = np.random.default_rng(0)
    parts = [rng.normal(0, 1 / np.sqrt(prod(s[1:]) + 1), s).astype(np.float32) for s in cnn._SHAPES]
    model = cnn.Cnn(np.concatenate([part.ravel() for part in parts]), np.array([0, 1, 0, 1.0]))
    magnitudes = rng.uniform(0, 9, (70, 180))
    images = torch.tensor(np.log1p(magnitudes).reshape(70, 1, 3, 60), dtype=torch.float32)
    expected = cnn._forward_torch([torch.from_numpy(part) for part in parts], images).numpy()
    np.testing.assert_allclose(model.predict(magnitudes), expected, rtol=1e-4, atol=1e-5)
    assert model.predict(magnitudes[:0]).shape == (0,)


@pytest.mark.parametrize("classify", [True, False])
@pytest.mark.slow
def test_the_cnn_learns_from_the_spectrum(torch, classify):
    rng = np.random.default_rng(0)
    bac, magnitudes = rng.uniform(0, 0.16, 260), rng.lognormal(0, 0.3, (260, 180))
    magnitudes[:, 64:70] *= 1 + 40 * bac[:, None]
    targets = (bac >= 0.08) * 1.0 if classify else bac
    said = cnn.fit_cnn(magnitudes[:60], targets[:60], classify=classify).predict(magnitudes[60:])
    if classify:
        assert ((said > 0) == targets[60:]).mean() > 0.8
    else:
        assert np.abs(said - bac[60:]).mean() < 0.02  # the mean predictor has 0.04


def test_without_pytorch_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(cnn, "find_spec", lambda _: None)
    with pytest.raises(ModelError, match=r"pip install '\.\[cnn\]'"):
        cnn.fit_cnn(np.ones((5, 180)), np.ones(5), classify=False)


@pytest.fixture(scope="module")
def subjects():
    """All with one gait: from so few people, the CNN cannot learn what carries over to another."""
    return [simulated_subject(seed, 4, gaits=(Gait(),)) for seed in range(8)]


@pytest.fixture
def small_fits(monkeypatch):
    monkeypatch.setattr(BayesianNetwork, "MAX_WINDOWS", 300)
    monkeypatch.setattr(BayesianNetwork, "MAX_WEIGHTS", 160)
    monkeypatch.setattr(SpectralCnn, "MAX_WINDOWS", 100)


@pytest.mark.parametrize("learner", ["forest", "bayesian-network", "cnn"])
def test_each_learner_passes_the_gate_and_is_served_from_its_file(
    request, monkeypatch, subjects, small_fits, learner
):
    if learner == "cnn":
        request.getfixturevalue("torch")
        monkeypatch.setattr(cross_validation, "FOLDS", 3)  # each is a network to train
        # On so few windows it beats guessing, but lies too far behind the starter to be promoted.
        monkeypatch.setattr(gate, "STARTER_VETO", gate.Criterion(0.9, 0.01))
    outcome = train(subjects, learners=[learner])
    assert outcome.promoted, outcome.reason
    stored, card = model_files.unpack_global(
        model_files.pack_global(outcome.promoted, outcome.card)
    )
    served, fresh = (
        TrainedModel("v1", model, subjects[0].person).estimate(subjects[0].comparisons)
        for model in (stored, outcome.promoted)
    )
    assert (served, card["learner"]) == (fresh, learner)
    assert all(estimate.calibrated for estimate in served)


def test_the_best_of_several_candidates_stands_and_unrelated_labels_promote_none(
    subjects, small_fits
):
    learners = ["bayesian-network", "forest"]
    card = train(subjects, learners=learners).card
    assert card["learner"] == min(learners, key=lambda name: card["candidates"][name]["rmse"])
    rng = np.random.default_rng(0)
    assert not train(
        [relabelled(s, rng.permutation(s.bac)) for s in subjects], learners=learners
    ).promoted
