"""The pages that enrol a participant, and manage their phones, records, withdrawal and erasure."""

from datetime import datetime
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheParticipant, TheStudy, Transaction, as_id
from services.api.importing.rows import Import
from services.api.links import new_device
from services.api.pages.forms import Form, TheForm
from services.api.pages.rendering import HOME, redirect, redirect_back, render
from services.api.roles import Manager
from services.api.schemas.participants import NewParticipant, ParticipantChange
from services.study import tables
from services.study.access import permissions, tokens
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.paging import PageRequest
from services.study.people import consents, participants, screenings
from services.study.upkeep import erasure

router = APIRouter(prefix="/studies/{study_id}")

_MANAGE = "/participants/{participant_id}/manage"
_LATEST = PageRequest(20, newest_first=True)


@router.get("/enrolment")
def view_enrolment(request: Request, study: TheStudy, _: Manager) -> Response:
    return render(request, "enrolment", study=study)


@router.post("/enrolment/enrol")
def enrol_participant(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    participant = participants.enrol(work, study, **dict(form.parsed(NewParticipant)))
    return _new_phone(request, participant, work)


@router.get(_MANAGE)
def view_profile(
    request: Request, participant: TheParticipant, caller: Manager, work: Transaction
) -> Response:
    return render(
        request,
        "manage",
        study=participant.study,
        participant=participant,
        phones=tokens.list_tokens(work, caller, _LATEST, participant_id=participant.id).items,
        consents=consents.list_consents(work, participant, _LATEST).items,
        screenings=screenings.list_screenings(work, participant, _LATEST).items,
        eligible=screenings.eligibility(work, participant)[0],
    )


@router.post(f"{_MANAGE}/phone")
def add_device(
    request: Request, participant: TheParticipant, _: Manager, work: Transaction
) -> Response:
    return _new_phone(request, participant, work)


@router.post(f"{_MANAGE}/revoke")
def revoke_token(request: Request, caller: Manager, form: TheForm, work: Transaction) -> Response:
    tokens.revoke(work, permissions.find(work, caller, tables.Token, as_id(form.text("token_id"))))
    return redirect_back(request)


@router.post(f"{_MANAGE}/save")
def change_participant(
    request: Request, participant: TheParticipant, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    since = _arrival(form, participant)
    changes = form.parsed(ParticipantChange, timezone_from=since).model_dump(exclude_unset=True)
    participants.change_profile(work, caller, participant, changes)
    return redirect_back(request)


@router.post(f"{_MANAGE}/reading")
def add_reading(
    request: Request, participant: TheParticipant, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    row = {name: form.text(name) for name in ("taken_at", "bac", "source")}
    Import(work, caller, participant.study).run_row("readings", participant, row)
    return redirect_back(request)


@router.post(f"{_MANAGE}/report")
def add_drink_report(
    request: Request, participant: TheParticipant, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    row = {name: form.text(name) for name in ("day", "drinks", "started_at", "ended_at")}
    Import(work, caller, participant.study).run_row("drink-reports", participant, row)
    return redirect_back(request)


@router.post(f"{_MANAGE}/withdraw")
def withdraw(request: Request, participant: TheParticipant, _: Manager) -> Response:
    participants.withdraw(participant)
    return redirect_back(request)


@router.post(f"{_MANAGE}/rejoin")
def undo_withdrawal(request: Request, participant: TheParticipant, _: Manager) -> Response:
    participants.undo_withdrawal(participant)
    return redirect_back(request)


@router.post(f"{_MANAGE}/erase")
def erase_participant(
    participant: TheParticipant, _: Manager, form: TheForm, work: Transaction
) -> Response:
    if form.text("code").strip().upper() != participant.code:
        raise InvalidError(f"Nothing was erased. To confirm, type the code {participant.code}.")
    erasure.erase(work, participant)
    return redirect(f"{HOME}studies/{participant.study_id}", done="erase")


def _new_phone(request: Request, participant: tables.Participant, work: UnitOfWork) -> Response:
    device = new_device(request, work, participant)
    return render(request, "codes", study=participant.study, participant=participant, device=device)


def _arrival(form: Form, participant: tables.Participant) -> str | None:
    """Return when the form says that they arrived in its zone, with that zone's offset."""
    if not (typed := form.text("timezone_from")):
        return None
    zone = ZoneInfo(form.parsed(NewParticipant).timezone or participant.study.timezone)
    try:
        return datetime.fromisoformat(typed).replace(tzinfo=zone).isoformat()
    except ValueError:
        raise InvalidError("timezone_from: it must be a date and a time.") from None
