"""The spectral CNN of Gil-Martín and others: trained with PyTorch, and run by ONNX Runtime.

Only its weights are stored. The ONNX graph is built from them here, so a model that came from
elsewhere cannot bring operations of its own.
"""

from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from itertools import accumulate
from math import ceil, prod
from typing import Any

import numpy as np

from gaitcore.errors import ModelError
from gaitcore.features.magnitudes import BINS
from gaitcore.numerics.arrays import TINY, Floats

EPOCHS = 10
BATCH = 200

MIN_UPDATES = 150
"""Ten epochs of a small study would be a handful of updates, so it gets more of them."""

_FILTERS, _WIDTH, _POOL, _DENSE = 32, 5, 3, 64
_LAYERS = (
    (_FILTERS, 1, 1, _WIDTH),
    (_FILTERS, _FILTERS, 1, _WIDTH),
    (_FILTERS, _FILTERS, 1, _WIDTH),
    (_DENSE, _FILTERS * 3 * BINS // _POOL),
    (_DENSE, _DENSE),
    (1, _DENSE),
)
_SHAPES = [shape for layer in _LAYERS for shape in (layer, layer[:1])]
PARAMETERS = sum(map(prod, _SHAPES))

_ROWS_AT_ONCE = 2000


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
    """The mean and spread of the inputs, then those of the output."""

    def predict(self, magnitudes: Floats) -> Floats:
        """Return for each window a regression's value, or a classification's log-odds."""
        images = _as_images(magnitudes, *self.scaling[:2])
        parts = np.split(images, range(_ROWS_AT_ONCE, len(images), _ROWS_AT_ONCE))
        outputs = np.concatenate([self._session.run(None, {"x": part})[0][:, 0] for part in parts])
        return np.asarray(outputs.astype(np.float64) * self.scaling[3] + self.scaling[2])

    @cached_property
    def _session(self) -> Any:
        import onnxruntime  # slow to import, and most studies never need it

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # its threads would not survive a worker's fork
        return onnxruntime.InferenceSession(self.as_onnx(), options, ["CPUExecutionProvider"])

    def as_onnx(self) -> bytes:
        """Build the ONNX model from the weights, and return it serialised."""
        from onnx import TensorProto, helper, numpy_helper

        parts = np.split(self.weights.astype(np.float32), list(accumulate(map(prod, _SHAPES[:-1]))))
        stored = [
            numpy_helper.from_array(p.reshape(s), f"w{i}")
            for i, (p, s) in enumerate(zip(parts, _SHAPES, strict=True))
        ]
        nodes: list[Any] = []

        def add(operation: str, *weights: str, **options: Any) -> None:
            source = nodes[-1].output[0] if nodes else "x"
            nodes.append(
                helper.make_node(operation, [source, *weights], [f"t{len(nodes)}"], **options)
            )

        for layer, shape in enumerate(_LAYERS):
            names = f"w{2 * layer}", f"w{2 * layer + 1}"
            if len(shape) == 4:
                add("Conv", *names, pads=[0, _WIDTH // 2] * 2)
            else:
                add("Gemm", *names, transB=1)
            if layer < len(_LAYERS) - 1:
                add("Relu")
            if layer == 1:
                add("MaxPool", kernel_shape=[1, _POOL], strides=[1, _POOL])
            if layer == 2:
                add("Flatten")
        source = helper.make_tensor_value_info("x", TensorProto.FLOAT, [None, 1, 3, BINS])
        result = helper.make_tensor_value_info(nodes[-1].output[0], TensorProto.FLOAT, [None, 1])
        graph = helper.make_graph(nodes, "spectral_cnn", [source], [result], stored)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
        return bytes(model.SerializeToString())


def fit_cnn(
    magnitudes: Floats,
    targets: Floats,
    *,
    classify: bool,
    importance: Floats | None = None,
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
    wanted = torch.tensor((targets - output[0]) / output[1], dtype=torch.float32)
    shares = np.ones(len(targets)) if importance is None else importance / importance.mean()
    counts = torch.tensor(shares, dtype=torch.float32)

    rng = np.random.default_rng(seed)
    weights = [torch.tensor(_initial(shape, rng), requires_grad=True) for shape in _SHAPES]
    optimiser = torch.optim.RMSprop(weights, lr=0.001 if classify else 0.00005, alpha=0.9, eps=1e-7)
    loss = functional.binary_cross_entropy_with_logits if classify else functional.mse_loss
    batches = ceil(len(images) / BATCH)
    for _ in range(max(EPOCHS, MIN_UPDATES // batches)):
        for rows in np.array_split(rng.permutation(len(images)), batches):
            optimiser.zero_grad()
            losses = loss(forward(weights, images[rows]), wanted[rows], reduction="none")
            torch.autograd.backward((losses * counts[rows]).mean())
            optimiser.step()
    return Cnn(np.concatenate([weight.detach().numpy().ravel() for weight in weights]), scaling)


def forward(weights: list[Any], images: Any) -> Any:
    """Run the network in PyTorch, layer for layer as `Cnn.as_onnx` has it."""
    from torch.nn import functional

    for layer in range(3):
        kernel, bias = weights[2 * layer : 2 * layer + 2]
        images = functional.conv2d(images, kernel, bias, padding=(0, _WIDTH // 2)).relu()
        images = functional.max_pool2d(images, (1, _POOL)) if layer == 1 else images
    values = functional.linear(images.flatten(1), *weights[6:8]).relu()
    return functional.linear(functional.linear(values, *weights[8:10]).relu(), *weights[10:])[:, 0]


def _as_images(magnitudes: Floats, mean: float, spread: float) -> np.ndarray:
    """Standardise the magnitudes' logarithms, and shape them as the network's input.

    The paper has plain magnitudes. With logarithms, one fall cannot swamp the rest.
    """
    scores = (np.log1p(magnitudes.astype(np.float32)) - np.float32(mean)) / np.float32(spread)
    return np.ascontiguousarray(scores.reshape(-1, 1, 3, BINS), dtype=np.float32)


def _initial(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    size = np.sqrt(2 / prod(shape[1:])) if len(shape) > 1 else 0
    return np.asarray(rng.normal(0, size * (0.1 if shape[0] == 1 else 1), shape), dtype=np.float32)
