"""The pages that list and enrol participants, and manage their phones, profile and leaving."""

from dataclasses import replace
from typing import Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheParticipant, TheStudy, Transaction, as_id
from services.api.links import new_device
from services.api.pages.body_fields import body_of
from services.api.pages.forms import CodeSearch, TheForm
from services.api.pages.rendering import HOME, redirect, redirect_back, render
from services.api.roles import Manager
from services.api.schemas.participants import NewParticipant, ParticipantChange
from services.study import tables
from services.study.access import audit, permissions, tokens
from services.study.collectors.beiwe.status import statuses_of
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.paging import Page, PageRequest
from services.study.notices import push
from services.study.people import consents, participants
from services.study.reporting.search import exact_first
from services.study.reporting.standings import standings_of
from services.study.tables import Participant
from services.study.upkeep import erasure

router = APIRouter(prefix="/studies/{study_id}")

Shown = Literal["all", "eligible", "ineligible", "unconsented", "withdrawn"]

_SEARCHES: dict[Shown, participants.Search] = {
    "all": participants.Search(),
    "eligible": participants.Search(eligible=True),
    "ineligible": participants.Search(eligible=False),
    "unconsented": participants.Search(consented=False, withdrawn=False),
    "withdrawn": participants.Search(withdrawn=True),
}
_MANAGE = "/participants/{participant_id}/manage"
_MAX_SHEETS = 250
_LATEST = PageRequest(20, newest_first=True)


@router.get("/participants")
def view_participants(
    request: Request,
    study: TheStudy,
    caller: Manager,
    work: Transaction,
    code: CodeSearch = "",
    show: Shown = "all",
    cursor: str | None = None,
) -> Response:
    def matching(text: str, page: PageRequest) -> Page[Participant]:
        search = replace(_SEARCHES[show], code=text)
        return participants.list_participants(work, caller, study, search, page)

    found = exact_first(work, study, code.strip(), PageRequest(50, cursor), matching)
    return render(
        request,
        "participants",
        study=study,
        people=standings_of(work, study, found.items),
        get_pushes=push.reachable_among(work, found.items),
        show=show,
        next=found.next,
    )


@router.get("/enrolment")
def view_enrolment(request: Request, study: TheStudy, _: Manager, work: Transaction) -> Response:
    arms = participants.arms_in(work, study)
    return render(request, "enrolment", study=study, arms=arms, max_sheets=_MAX_SHEETS)


@router.post("/enrolment/enrol")
def enrol_participant(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    profile = form.parsed(NewParticipant, **body_of(form, study))
    return _new_phone(request, participants.enrol(work, study, **dict(profile)), work)


@router.post("/enrolment/sheets")
def add_joining_sheets(
    request: Request, study: TheStudy, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    everyone = form.text("whom") == "everyone"
    people = participants.needing_sheets(work, caller, study, everyone=everyone)
    if not people:
        raise InvalidError("Nobody needs a sheet. Each has a QR code, or has left or finished.")
    if everyone and len(people) > _MAX_SHEETS:
        raise InvalidError(
            f"That is {len(people):,} sheets, and the limit is {_MAX_SHEETS} at a time. Make them"
            " for those without a QR code, or one by one under Manage."
        )
    chosen = people[:_MAX_SHEETS]
    audit.note_participants(work, chosen)
    sheets = [(each, new_device(request, work, each, qr_codes=["page"])) for each in chosen]
    remaining = len(people) - len(chosen)
    return render(request, "joining_sheets", study=study, sheets=sheets, remaining=remaining)


@router.get(_MANAGE)
def view_profile(
    request: Request, participant: TheParticipant, caller: Manager, work: Transaction
) -> Response:
    apps = statuses_of(work, participant)
    return render(
        request,
        "manage",
        apps={each.device_id: each for each in apps},
        study=participant.study,
        participant=participant,
        arms=participants.arms_in(work, participant.study),
        phones=tokens.list_tokens(work, caller, _LATEST, participant_id=participant.id).items,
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
    zone = ZoneInfo(form.parsed(NewParticipant).timezone or participant.study.timezone)
    since = form.time("timezone_from", zone)
    body = body_of(form, participant.study, participant)
    given = form.parsed(ParticipantChange, timezone_from=since, **body)
    changes = given.model_dump(exclude_unset=True)
    outcome = participants.change_profile(work, caller, participant, changes)
    return redirect_back(request, outcome=outcome)


@router.post(f"{_MANAGE}/withdraw")
def withdraw(
    request: Request, participant: TheParticipant, caller: Manager, work: Transaction
) -> Response:
    consents.withdraw(work, caller, participant)
    return redirect_back(request)


@router.post(f"{_MANAGE}/rejoin")
def undo_withdrawal(
    request: Request, participant: TheParticipant, caller: Manager, work: Transaction
) -> Response:
    consents.undo_withdrawal(work, caller, participant)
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
