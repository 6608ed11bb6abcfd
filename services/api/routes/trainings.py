"""Routes that start trainings and give their outcomes."""

from typing import Annotated

from fastapi import APIRouter

from services.api.dependencies import Paging, TheStudy, Transaction, visible
from services.api.roles import Manager
from services.api.schemas.fields import Items
from services.api.schemas.trainings import NewTraining, Training
from services.study import tables
from services.study.access import audit
from services.study.pipeline import trainings

router = APIRouter(tags=["Trainings"])

TheTraining = Annotated[tables.Training, visible(tables.Training, "training_id")]


@router.post("/studies/{study_id}/trainings", status_code=202)
def request_training(
    study: TheStudy, _: Manager, work: Transaction, body: NewTraining | None = None
) -> Training:
    """Start training a model. Poll the training for its outcome.

    It uses the walks that are labelled at the time when it runs.
    """
    audit.note_whole_study(work, study)
    requested = body or NewTraining.model_validate({})
    return Training.of(
        trainings.request_training(
            work, study, requested.task, requested.labels, requested.learners
        )
    )


@router.get("/studies/{study_id}/trainings")
def list_trainings(study: TheStudy, _: Manager, work: Transaction, page: Paging) -> Items[Training]:
    """List a study's trainings, both requested and nightly."""
    return Items[Training].of(trainings.list_trainings(work, study, page))


@router.get("/trainings/{training_id}")
def get_training(training: TheTraining, _: Manager) -> Training:
    """Get a training's status, and its outcome once it is done."""
    return Training.of(training)


@router.post("/trainings/{training_id}/acceptance", status_code=202)
def accept_model_without_sober_evenings(
    training: TheTraining, _: Manager, work: Transaction
) -> Training:
    """Accept a candidate although the study has no sober walks at its drinking hours or nights.

    It may then have learned the time of day and not alcohol, and its card says so. This starts the
    training again, and returns the new one. The rest of the gate still applies.
    """
    audit.note_whole_study(work, training.study)
    return Training.of(trainings.accept_unlike_hours(work, training))
