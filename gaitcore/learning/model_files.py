"""Models as files: a zip of `model.json` and NumPy arrays. Nothing in one is ever executed."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from tokenize import TokenError
from typing import Annotated, Any, Literal, TypeVar

import msgspec
import numpy as np

from gaitcore.errors import ModelError
from gaitcore.features import FEATURE_VERSION
from gaitcore.features.catalog import TaskName
from gaitcore.learning.calibration import Calibration
from gaitcore.learning.cases import input_names
from gaitcore.learning.conditions import Condition
from gaitcore.learning.intervals import PredictionInterval
from gaitcore.learning.models import (
    GlobalModel,
    LabelKind,
    PersonalModel,
    PersonalResponse,
    PersonalVote,
)
from gaitcore.learning.regressors import LEARNERS, Regressor

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CARD_BYTES = 2**20

_MAX_VALUE = 1e9
"""No fitted array holds a larger number."""
_MAX_BRACKETS = 300
"""A file has about 120. The bound keeps one from nesting deeper than its readers can follow."""


class _Contents(msgspec.Struct, kw_only=True):
    format: Literal[1, 2] = 2
    """Release 0.1.0 wrote format 1, which has an interval in place of calibrations."""
    feature_version: int = FEATURE_VERSION
    task: TaskName
    inputs: tuple[str, ...]
    kind: str
    members: Annotated[int, msgspec.Meta(ge=1, le=32)]


class _Global(_Contents, kw_only=True):
    labels: LabelKind
    calibrations: dict[Condition, Calibration] = msgspec.field(default_factory=dict)
    interval: PredictionInterval | None
    drinks_factor: float | None
    card: dict[str, Any]


class _Vote(_Contents):
    weight: float
    interval_factor: float


C = TypeVar("C", bound=_Contents)


def pack_global(model: GlobalModel, card: dict[str, Any]) -> bytes:
    """Return a global model and its card as a file.

    Who was in which fold, and the card's rows for each person, stay with the study.
    """
    contents = _Global(
        task=model.task,
        inputs=model.inputs,
        kind=model.learner,
        members=len(model.members),
        labels=model.labels,
        calibrations=dict(model.calibrations),
        interval=model.interval,
        drinks_factor=model.drinks_factor,
        card={key: value for key, value in card.items() if key != "people"},
    )
    return _pack(contents, model.members)


def unpack_global(content: bytes) -> tuple[GlobalModel, dict[str, Any]]:
    """Read a global model and its card from a file. Raises `ModelError` with the cause."""
    contents, members = _unpack(content, _Global)
    model = GlobalModel(
        members,
        contents.labels,
        contents.task,
        contents.calibrations,
        contents.interval,
        contents.drinks_factor,
    )
    return model, contents.card


def without_calibration(model: GlobalModel) -> GlobalModel:
    """Return the model without its calibrations and its fold assignments.

    Another study uses the model in this form, until its own labels have validated it.
    """
    return replace(model, calibrations={}, interval=None, drinks_factor=None, folds={})


def fingerprint(model: GlobalModel) -> str:
    """Return a SHA-256 that is the same for the same fitted members, wherever they have been."""
    digest = hashlib.sha256()
    for member in model.members:
        for array in _arrays(member).values():
            digest.update(array.tobytes())
    return digest.hexdigest()


def pack_personal(model: PersonalResponse) -> bytes:
    """Return a personal model as JSON."""
    return msgspec.json.encode(model)


def unpack_personal(content: bytes) -> PersonalModel:
    """Read a personal model: JSON, or a zip of release 0.1.0. Raises `ModelError` if damaged."""
    if content.startswith(b"{"):
        with _refusing_damage():
            return msgspec.json.decode(content, type=PersonalResponse)
    contents, (regressor,) = _unpack(content, _Vote)
    return PersonalVote(regressor, contents.weight, contents.interval_factor)


def _arrays(regressor: Any) -> dict[str, np.ndarray]:
    return {field.name: getattr(regressor, field.name) for field in fields(regressor)}


def _pack(contents: _Contents, regressors: Sequence[Regressor]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", json.dumps(msgspec.to_builtins(contents), indent=1))
        for index, regressor in enumerate(regressors):
            for name, array in _arrays(regressor).items():
                with archive.open(f"{index}/{name}.npy", "w") as file:
                    np.save(file, array, allow_pickle=False)
    return content.getvalue()


def _unpack(content: bytes, kind: type[C]) -> tuple[C, tuple[Regressor, ...]]:
    with _refusing_damage(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ModelError(f"The model unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB.")
        if archive.getinfo("model.json").file_size > MAX_CARD_BYTES:
            raise ModelError(f"The model's card is over {MAX_CARD_BYTES >> 20} MiB.")
        text = archive.read("model.json")
        if b"\\u0000" in text or text.count(b"[") + text.count(b"{") > _MAX_BRACKETS:
            raise ModelError("The model is damaged: its card is not one that Swaylog writes.")
        contents = msgspec.json.decode(text, type=kind)
        spectral = LEARNERS[contents.kind].SPECTRAL
        inputs = (
            ()
            if spectral and contents.task == "tandem"
            else input_names(contents.task, spectral=spectral)
        )
        if not inputs or (contents.feature_version, contents.inputs) != (FEATURE_VERSION, inputs):
            raise ModelError(
                f"The model needs other features (version {contents.feature_version}) than this"
                f" Swaylog computes (version {FEATURE_VERSION})."
            )
        return contents, tuple(_read(archive, index, contents) for index in range(contents.members))


def _read(archive: zipfile.ZipFile, index: int, contents: _Contents) -> Regressor:
    arrays = {}
    for name in [name for name in archive.namelist() if name.startswith(f"{index}/")]:
        with archive.open(name) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
        if array.dtype.kind not in "if" or not (np.abs(array) < _MAX_VALUE).all():
            raise ModelError(f"The model is damaged: {name!r} does not hold plain numbers.")
        arrays[name.split("/")[1].removesuffix(".npy")] = array
    regressor = LEARNERS[contents.kind](**arrays)
    if not regressor.is_valid(len(contents.inputs)):
        raise ModelError("The model is damaged: its arrays do not fit together.")
    return regressor


@contextmanager
def _refusing_damage() -> Iterator[None]:
    zip_faults = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
    content_faults = (KeyError, TypeError, ValueError, MemoryError, OverflowError, TokenError)
    try:
        yield
    except ModelError:
        raise
    except (*zip_faults, *content_faults, msgspec.DecodeError) as error:
        raise ModelError(f"This is not a model that Swaylog exported: {error!s:.200}.") from None
