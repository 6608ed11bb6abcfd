"""A study's models: their versions, which one is in use, and taking them to another study."""

from dataclasses import asdict, replace
from datetime import date
from functools import lru_cache
from typing import Any
from uuid import UUID

from sqlalchemy import bindparam, delete, func, select, update
from sqlalchemy.orm import undefer

from gaitcore.errors import ModelError
from gaitcore.features import FEATURE_VERSION
from gaitcore.features.catalog import TaskName
from gaitcore.learning import model_files
from gaitcore.learning import models as learned
from gaitcore.learning.personal import PersonalFit
from gaitcore.scoring import estimates, starter
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.encryption import DecryptionError, decrypt, encrypt
from services.study.infra.errors import ConflictError, InvalidError, UnavailableError
from services.study.infra.keys import key_of
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.store import Store
from services.study.infra.times import now
from services.study.tables import Model, Origin, Participant, PersonalModel, RetirementCause, Study

MAX_MODEL_BYTES = 64 * 2**20

RETIREMENT_WORDING: dict[RetirementCause, str] = {
    "erasure": "someone that it learned from has been erased",
    "labels_corrected": "it no longer passed the gate once its labels were corrected",
}

_IN_USE = select(Model).filter_by(
    study_id=bindparam("study"),
    task=bindparam("task"),
    in_use=True,
    feature_version=FEATURE_VERSION,
)
_WITH_PERSONAL = _IN_USE.add_columns(PersonalModel.content).outerjoin(
    PersonalModel,
    (PersonalModel.model_id == Model.id) & (PersonalModel.participant_id == bindparam("person")),
)


def in_use(work: UnitOfWork, study_id: UUID, task: TaskName) -> Model | None:
    """Return the trained or imported model that a study uses for a task, or None for the starter.

    The starter also stands in for a model that needs another version of the features.
    """
    return work.session.scalar(_IN_USE, {"study": study_id, "task": task})


def model_for(work: UnitOfWork, participant: Participant, task: TaskName) -> estimates.Model:
    """Return the model that scores a participant's walks, with their personal model if any."""
    whose = {"study": participant.study_id, "task": task, "person": participant.id}
    if not (found := work.session.execute(_WITH_PERSONAL, whose).first()):
        return starter.shipped_starter(task)
    model, content = found
    personal = model_files.unpack_personal(content) if content else None
    global_model = _read(*_file_of(work, model))
    return learned.TrainedModel(model.name, global_model, participant.person, personal)


def load(work: UnitOfWork, model: Model) -> learned.GlobalModel:
    """Read a stored model, with its participants' fold assignments, which training needs."""
    folds = {
        key: learned.FoldAssignment(member, date.fromisoformat(until))
        for key, (member, until) in model.seen.items()
    }
    return replace(_read(*_file_of(work, model)), folds=folds)


def add_version(
    work: UnitOfWork,
    study: Study,
    global_model: learned.GlobalModel,
    card: dict[str, Any],
    origin: Origin,
) -> Model:
    """Store a model as the study's next version, without putting it to use."""
    locks.lock_study(work, study)
    latest = work.session.scalar(select(func.max(Model.version)).filter_by(study_id=study.id))
    model = Model(
        study_id=study.id,
        version=(latest or 0) + 1,
        task=global_model.task,
        origin=origin,
        calibrated=global_model.calibrated,
        feature_version=FEATURE_VERSION,
        fingerprint=model_files.fingerprint(global_model),
        card=card,
        seen={
            key: [each.fold, each.last_day.isoformat()] for key, each in global_model.folds.items()
        },
    )
    work.session.add(model)
    work.session.flush()
    name = file_name(model)
    work.store.put(
        name, encrypt(key_of(work, study), model_files.pack_global(global_model, card), name)
    )
    return model


def use_version(work: UnitOfWork, study: Study, version: int | None, task: TaskName) -> None:
    """Make a version score a study's new walks of a task. None goes back to the starter."""
    locks.lock_study(work, study)
    model = work.session.scalar(
        select(Model).filter_by(study_id=study.id, version=version, task=task)
    )
    if version is not None and model is None:
        raise InvalidError(f"This study has no model of version {version} for {task} walks.")
    if model:
        _check_not_retired(model)
    if model and model.feature_version != FEATURE_VERSION:
        raise ConflictError(f"Version {version} needs features that this Swaylog does not compute.")
    work.session.execute(update(Model).filter_by(study_id=study.id, task=task).values(in_use=False))
    if model:
        model.in_use = True


def choose_version(work: UnitOfWork, study: Study, version: int | None, task: TaskName) -> None:
    """Put a version to use at the request of staff.

    Going back from the latest trained one turns off nightly training, which would undo the choice.
    """
    use_version(work, study, version, task)
    own = select(func.max(Model.version)).filter_by(
        study_id=study.id, task=task, origin="trained", retired_at=None
    )
    if (version or 0) < (work.session.scalar(own) or 0):
        study.trains_nightly = False


def retire(work: UnitOfWork, model: Model, cause: RetirementCause) -> None:
    """Delete a model's file and personal models. Its row stays, since predictions name it."""
    model.in_use, model.seen = False, {}
    if model.retired_at is None:
        model.retired_at, model.retired_because = now(), cause
    work.session.execute(delete(PersonalModel).filter_by(model_id=model.id))
    work.store.remove(file_name(model))


def name_in_use(work: UnitOfWork, study_id: UUID, task: TaskName) -> str:
    """Return the name that predictions give for the model in use, which may be the starter."""
    model = in_use(work, study_id, task)
    return model.name if model else starter.VERSION


def replace_personal(work: UnitOfWork, model: Model, personal: dict[str, PersonalFit]) -> None:
    """Replace all the personal models that go with a model. The keys are participants' ids."""
    work.session.execute(delete(PersonalModel).filter_by(model_id=model.id))
    work.session.add_all(
        PersonalModel(
            participant_id=UUID(key),
            model_id=model.id,
            content=model_files.pack_personal(own.response),
            progress=asdict(own.summary),
        )
        for key, own in personal.items()
    )


def personal_progress(work: UnitOfWork, model: Model) -> dict[UUID, dict[str, Any] | None]:
    """Return the present state of each personal model that goes with a model."""
    query = select(PersonalModel.participant_id, PersonalModel.progress)
    return dict(work.session.execute(query.filter_by(model_id=model.id)).all())


def export_model(work: UnitOfWork, model: Model) -> bytes:
    """Return the file of a global model and its card, with nothing about any one participant."""
    _check_not_retired(model)
    return _decrypted(*_file_of(work, model))


def import_model(work: UnitOfWork, study: Study, content: bytes) -> Model:
    """Add an exported model to a study as a new version.

    It is used at once if the study has no model, but gives no BAC until a training checks it.
    """
    try:
        global_model, card = model_files.unpack_global(content)
    except ModelError as error:
        raise InvalidError(str(error)) from None
    if card.get("simulated") and not study.simulated:
        raise InvalidError("This model learned from simulated walks, so no real study can use it.")
    # Its own study's people are not new to it, so their labels could not check it.
    same = {"study_id": study.id, "fingerprint": model_files.fingerprint(global_model)}
    if known := work.session.scalar(select(Model).filter_by(**same).order_by(Model.version)):
        raise ConflictError(f"This study has that model already, as version {known.version}.")
    model = add_version(
        work, study, model_files.without_calibration(global_model), card, "imported"
    )
    if in_use(work, study.id, model.task) is None:
        use_version(work, study, model.version, model.task)
    return model


def list_models(
    work: UnitOfWork, study: Study, page: PageRequest, task: TaskName | None = None
) -> Page[Model]:
    """Return a page of a study's models, with their cards."""
    query = select(Model).filter_by(study_id=study.id).options(undefer(Model.card))
    if task:
        query = query.filter_by(task=task)
    return paginate(work, query, page, Model.created_at, Model.id)


def _check_not_retired(model: Model) -> None:
    if model.retired_because:
        cause = RETIREMENT_WORDING[model.retired_because]
        raise ConflictError(f"Version {model.version} was retired: {cause}.")


def file_name(model: Model) -> str:
    """Return the name of a model's file in the store."""
    return f"models/{model.study_id}/{model.id}"


def _file_of(work: UnitOfWork, model: Model) -> tuple[Store, bytes, str]:
    """Return the store, key and name with which a model's file is read."""
    return work.store, key_of(work, work.session.get_one(Study, model.study_id)), file_name(model)


@lru_cache(maxsize=8)
def _read(store: Store, key: bytes, name: str) -> learned.GlobalModel:
    """Read and unpack a model's file. That never changes, so the result is cached."""
    return model_files.unpack_global(_decrypted(store, key, name))[0]


def _decrypted(store: Store, key: bytes, name: str) -> bytes:
    try:
        return decrypt(key, store.find(name) or b"", name)
    except DecryptionError:
        raise UnavailableError(
            f"The file {name} is damaged or lost. Use another version."
        ) from None
