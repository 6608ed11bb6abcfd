"""Erase a participant, leaving only the audit trail."""

from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import undefer

from services.study.access import restrictions
from services.study.collectors.beiwe import accounts
from services.study.estimates import models
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ForbiddenError
from services.study.ingest import batches
from services.study.pipeline import trainings
from services.study.redcap import erased
from services.study.tables import Model, Participant, Rerun, Training


def erase(work: UnitOfWork, participant: Participant, *, again: bool = False) -> None:
    """Delete a participant's rows and files, and retire the models that learned from them.

    Their rows go by cascade, which first waits for any upload or analysis of theirs to end. The
    files go before the commit. If that then fails, the request fails and can be repeated, whereas
    files left after a commit would be forgotten.

    `again` repeats an erasure that a restore undid, whatever the restored settings allow.
    """
    study, key = participant.study, str(participant.id)
    locks.lock_imports(work, study)  # so that no pull under way brings them back
    locks.lock_study(work, study)
    if not (again or study.allows_erasure):
        raise ForbiddenError("This study has to keep its data. Withdrawal stops the collection.")
    # A rerun takes its own lock before a participant's, so the same order rules out a deadlock.
    for rerun in work.session.scalars(locks.locked(select(Rerun).filter_by(study_id=study.id))):
        if rerun.reached == participant.id:
            rerun.reached = rerun.cursor = None
    accounts.note_erasure(work, participant)
    erased.note_erasure(work, participant)
    work.session.execute(delete(Participant).where(Participant.id == participant.id))
    named = {"people": [{"participant_id": key}]}
    for training in work.session.scalars(select(Training).where(Training.report.contains(named))):
        training.report = _without(training.report or {}, key)
    # Copies that other studies imported are retired too. So is an imported model that was only
    # calibrated on this participant, but not its original.
    learned = select(Model.fingerprint).where(Model.seen.has_key(key))
    affected = select(Model).where(Model.fingerprint.in_(learned) | Model.card.contains(named))
    for model in work.session.scalars(affected.options(undefer(Model.card))).all():
        if model.in_use and model.study_id == study.id:
            trainings.request_training(work, study, model.task)
        model.card = _without(model.card, key)
        models.retire(work, model, "erasure")
    work.session.flush()
    batches.remove_raw_of(work, participant)
    restrictions.note(work, participant.id, restrictions.Restriction(ended=True))


def _without(card: dict[str, Any], key: str) -> dict[str, Any]:
    """Return a model's card, or a training's report, without one participant's entry."""
    people = [each for each in card.get("people", []) if each["participant_id"] != key]
    return card | {"people": people}
