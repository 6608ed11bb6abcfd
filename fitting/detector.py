"""Fit the walking detector: `python -m fitting.detector`."""

import warnings
from collections import Counter
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from fitting.corpus import load_corpus, save_fitted
from fitting.examples import AUGMENTATIONS, DetectorExamples, make_examples
from gaitcore.walking.detector import DetectorNetwork

_MEMBERS = 4
_UNITS = 24
_DRAWS = 80_000

_INPUT_NOISE = 0.2
"""In standard deviations. It keeps the fit from leaning on differences that only these few
people and phones show."""

_MIN_WINDOWS_FOR_FULL_WEIGHT = 300
"""An activity with fewer windows than this counts for less, in proportion."""


def fit_detector(examples: list[DetectorExamples]) -> DetectorNetwork:
    """Fit the detector's network.

    It averages the log-odds of a few small networks, which makes one wider network.
    """
    inputs = tuple(examples[0].evidence)
    blocks = [np.column_stack([e.evidence[name] for name in inputs]) for e in examples]
    values, sizes = np.vstack(blocks), [len(block) for block in blocks]
    walking = np.repeat([e.walking for e in examples], sizes)
    counts = Counter(np.repeat([e.kind for e in examples], sizes).tolist())
    weights = [
        AUGMENTATIONS[e.kind].weight / max(counts[e.kind], _MIN_WINDOWS_FOR_FULL_WEIGHT)
        for e in examples
    ]
    probabilities = np.repeat(weights, sizes) / np.dot(weights, sizes)
    centre, spread = values.mean(axis=0), values.std(axis=0)
    members = []
    for seed in range(_MEMBERS):
        rng = np.random.default_rng(seed)
        drawn = rng.choice(len(values), _DRAWS, p=probabilities)
        noisy = (values[drawn] - centre) / spread + rng.normal(
            0, _INPUT_NOISE, (_DRAWS, len(inputs))
        )
        member = MLPClassifier(
            (_UNITS,),
            alpha=0.1,
            batch_size=512,
            learning_rate_init=0.01,
            max_iter=15,
            random_state=seed,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            members.append(member.fit(noisy.astype(np.float32), walking[drawn]))
    hidden = np.hstack([member.coefs_[0] for member in members]) / spread[:, None]
    return DetectorNetwork(
        inputs,
        hidden_weights=hidden,
        hidden_bias=np.hstack([member.intercepts_[0] for member in members]) - centre @ hidden,
        output_weights=np.hstack([member.coefs_[1][:, 0] for member in members]) / _MEMBERS,
        output_bias=float(np.mean([member.intercepts_[1] for member in members])),
    )


def _as_json(network: DetectorNetwork) -> dict[str, Any]:
    numbers = {name: value for name, value in vars(network).items() if name != "inputs"}
    rounded = {name: np.round(np.float64(value), 4).tolist() for name, value in numbers.items()}
    return {"inputs": network.inputs, **rounded}


def main() -> None:
    """Fit a network for signals with gravity and one for those without, and write both."""
    corpus = load_corpus()
    gravity_by_network = {"with_gravity": True, "without_gravity": False}
    save_fitted(
        "detector",
        {
            name: _as_json(fit_detector(make_examples(corpus, on)))
            for name, on in gravity_by_network.items()
        },
    )


if __name__ == "__main__":
    main()
