"""The spectral CNN of Gil-Martín and others: trained with PyTorch, and run with NumPy.

It has 137,665 parameters, and takes the spectrum of each window's middle 3 s.

Only its weights are stored, so a model that came from elsewhere cannot bring operations of its own.
"""

from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from itertools import accumulate
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitcore.errors import ModelError
from gaitcore.features.magnitudes import BINS
from gaitcore.numerics.arrays import TINY, Floats

EPOCHS = 10
BATCH_SIZE = 200
_CLASSIFIER_LEARNING_RATE = 0.001
_REGRESSOR_LEARNING_RATE = 0.00005

MIN_UPDATES = 150
"""Ten epochs of a small study would be a handful of updates, so it gets more of them."""

_FILTERS = 32
_KERNEL_BINS = 5
_POOL_BINS = 3
_DENSE_UNITS = 64
_LAYERS = (
    (_FILTERS, 1, 1, _KERNEL_BINS),
    (_FILTERS, _FILTERS, 1, _KERNEL_BINS),
    (_FILTERS, _FILTERS, 1, _KERNEL_BINS),
    (_DENSE_UNITS, _FILTERS * 3 * BINS // _POOL_BINS),
    (_DENSE_UNITS, _DENSE_UNITS),
    (1, _DENSE_UNITS),
)
_SHAPES = [shape for layer in _LAYERS for shape in (layer, layer[:1])]
PARAMETERS = sum(map(prod, _SHAPES))

_ROWS_AT_ONCE = 32
"""Few enough that the arrays of a layer stay in the processor's cache."""


def has_torch() -> bool:
    """Return whether PyTorch is installed, without importing it."""
    return find_spec("torch") is not None


def require_torch() -> None:
    """Raise `ModelError`, saying what to install, if PyTorch is missing."""
    if not has_torch():
        raise ModelError(
            "Training the spectral CNN needs PyTorch. Install Swaylog with its `cnn` extra"
            " (`pip install '.[cnn]'` in the checkout), or run `pip install torch` beside it."
        )


@dataclass(frozen=True)
class Cnn:
    """A trained spectral CNN, as plain arrays."""

    weights: Floats
    """Every layer's weights, then its biases, in one row."""
    scaling: Floats
    """The mean and standard deviation of the inputs, then those of the output."""

    def predict(self, magnitudes: Floats) -> Floats:
        """Return for each window a regression's value, or a classification's log-odds."""
        images = _as_images(magnitudes, *self.scaling[:2])
        parts = np.split(images, range(_ROWS_AT_ONCE, len(images), _ROWS_AT_ONCE))
        outputs = np.concatenate([_forward_numpy(self._layers, part) for part in parts])
        return np.asarray(outputs.astype(np.float64) * self.scaling[3] + self.scaling[2])

    @cached_property
    def _layers(self) -> list[np.ndarray]:
        parts = np.split(self.weights.astype(np.float32), list(accumulate(map(prod, _SHAPES[:-1]))))
        return [part.reshape(shape) for part, shape in zip(parts, _SHAPES, strict=True)]


def fit_cnn(
    magnitudes: Floats,
    targets: Floats,
    *,
    classify: bool,
    sample_weight: Floats | None = None,
    seed: int = 0,
) -> Cnn:
    """Train the CNN with PyTorch. To classify, the targets are 0 and 1."""
    require_torch()
    import torch
    from torch.nn import functional

    logarithms = np.log1p(magnitudes.astype(np.float32))
    output = (0.0, 1.0) if classify else (targets.mean(), targets.std() + TINY)
    scaling = np.array([logarithms.mean(), logarithms.std() + TINY, *output], dtype=np.float64)
    images = torch.from_numpy(_as_images(magnitudes, *scaling[:2]))
    labels = torch.tensor((targets - output[0]) / output[1], dtype=torch.float32)
    relative_weight = (
        np.ones(len(targets)) if sample_weight is None else sample_weight / sample_weight.mean()
    )
    loss_weights = torch.tensor(relative_weight, dtype=torch.float32)

    rng = np.random.default_rng(seed)
    weights = [torch.tensor(_initial_weights(shape, rng), requires_grad=True) for shape in _SHAPES]
    learning_rate = _CLASSIFIER_LEARNING_RATE if classify else _REGRESSOR_LEARNING_RATE
    optimiser = torch.optim.RMSprop(weights, lr=learning_rate, alpha=0.9, eps=1e-7)
    loss = functional.binary_cross_entropy_with_logits if classify else functional.mse_loss
    batches = ceil(len(images) / BATCH_SIZE)
    for _ in range(max(EPOCHS, MIN_UPDATES // batches)):
        for rows in np.array_split(rng.permutation(len(images)), batches):
            optimiser.zero_grad()
            losses = loss(_forward_torch(weights, images[rows]), labels[rows], reduction="none")
            torch.autograd.backward((losses * loss_weights[rows]).mean())
            optimiser.step()
    return Cnn(np.concatenate([weight.detach().numpy().ravel() for weight in weights]), scaling)


def _forward_numpy(weights: list[np.ndarray], images: np.ndarray) -> np.ndarray:
    """Run the network in NumPy, in single precision as it was trained."""
    values = images.transpose(0, 2, 3, 1)  # window, sensor axis, frequency, filter
    for layer in range(3):
        values = np.maximum(_convolve(values, *weights[2 * layer : 2 * layer + 2]), 0)
        if layer == 1:
            values = values.reshape(len(values), 3, BINS // _POOL_BINS, _POOL_BINS, _FILTERS).max(
                axis=3
            )
    values = values.transpose(0, 3, 1, 2).reshape(len(values), weights[6].shape[1])
    for matrix, bias in (weights[6:8], weights[8:10]):
        values = np.maximum(values @ matrix.T + bias, 0)
    return np.asarray(values @ weights[10][0] + weights[11])


def _convolve(values: np.ndarray, kernel: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Slide each filter along the frequencies, which are padded with zeros to keep their number."""
    padded = np.pad(values, [(0, 0), (0, 0), (_KERNEL_BINS // 2, _KERNEL_BINS // 2), (0, 0)])
    patches = sliding_window_view(padded, _KERNEL_BINS, axis=2).swapaxes(3, 4)
    return np.asarray(np.tensordot(patches, kernel[:, :, 0].T, axes=2) + bias)


def _forward_torch(weights: list[Any], images: Any) -> Any:
    """Run the same network in PyTorch, which can also find its gradients."""
    from torch.nn import functional

    for layer in range(3):
        kernel, bias = weights[2 * layer : 2 * layer + 2]
        images = functional.conv2d(images, kernel, bias, padding=(0, _KERNEL_BINS // 2)).relu()
        images = functional.max_pool2d(images, (1, _POOL_BINS)) if layer == 1 else images
    values = functional.linear(images.flatten(1), *weights[6:8]).relu()
    return functional.linear(functional.linear(values, *weights[8:10]).relu(), *weights[10:])[:, 0]


def _as_images(magnitudes: Floats, mean: float, sd: float) -> np.ndarray:
    """Standardise the magnitudes' logarithms, and shape them as the network's input.

    The paper has plain magnitudes. With logarithms, one fall cannot swamp the rest.
    """
    standardised = (np.log1p(magnitudes.astype(np.float32)) - np.float32(mean)) / np.float32(sd)
    return np.ascontiguousarray(standardised.reshape(-1, 1, 3, BINS), dtype=np.float32)


def _initial_weights(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return He-initialised weights, a tenth as large for the output layer, or zero biases."""
    sd = np.sqrt(2 / prod(shape[1:])) if len(shape) > 1 else 0
    return np.asarray(rng.normal(0, sd * (0.1 if shape[0] == 1 else 1), shape), dtype=np.float32)
