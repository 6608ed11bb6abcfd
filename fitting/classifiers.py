"""Fit a `Classifier` on labelled windows."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from gaitcore.numerics.arrays import Floats
from gaitcore.walking.classifier import Classifier

_MEMBERS = 3
_UNITS = 32
_DRAWS = 200_000


@dataclass(frozen=True)
class WindowExamples:
    """The measures in the windows of one signal."""

    person: str
    set: str
    kind: str
    positive: bool
    """Whether it is of the class that is looked for."""
    measures: dict[str, Floats]

    def __len__(self) -> int:
        return len(next(iter(self.measures.values())))


def fit_classifier(
    examples: list[WindowExamples], weights: Sequence[float], input_noise: float
) -> Classifier:
    """Fit a few small networks and average their log-odds, which makes one wider network.

    `weights` gives, for each of the examples, the weight of one of its windows. `input_noise` is in
    standard deviations. It keeps the fit from leaning on differences that only these few people
    and phones show.
    """
    inputs, sizes = tuple(examples[0].measures), [len(each) for each in examples]
    values = np.column_stack(
        [np.concatenate([e.measures[name] for e in examples]) for name in inputs]
    )
    positive = np.repeat([each.positive for each in examples], sizes)
    probabilities = np.repeat(weights, sizes) / np.dot(weights, sizes)
    centre, spread = values.mean(axis=0), values.std(axis=0)
    members = []
    for seed in range(_MEMBERS):
        rng = np.random.default_rng(seed)
        drawn = rng.choice(len(values), _DRAWS, p=probabilities)
        noisy = (values[drawn] - centre) / spread + rng.normal(
            0, input_noise, (_DRAWS, len(inputs))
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
            members.append(member.fit(noisy.astype(np.float32), positive[drawn]))
    hidden = np.hstack([member.coefs_[0] for member in members]) / spread[:, None]
    return Classifier(
        inputs,
        hidden_weights=hidden,
        hidden_bias=np.hstack([member.intercepts_[0] for member in members]) - centre @ hidden,
        output_weights=np.hstack([member.coefs_[1][:, 0] for member in members]) / _MEMBERS,
        output_bias=float(np.mean([member.intercepts_[1] for member in members])),
    )


def as_json(network: Classifier) -> dict[str, Any]:
    """Return a network as `Classifier.from_json` reads it."""
    numbers = {name: value for name, value in vars(network).items() if name != "inputs"}
    rounded = {name: np.round(np.float64(value), 4).tolist() for name, value in numbers.items()}
    return {"inputs": network.inputs, **rounded}
