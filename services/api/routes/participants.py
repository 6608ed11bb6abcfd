"""Routes that enrol participants, change their profiles and add their devices."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from gaitcore.person import Sex
from services.api.dependencies import Paging, TheParticipant, TheStudy, Transaction
from services.api.links import new_device
from services.api.roles import Anyone, Manager, ManagerOrSelf
from services.api.schemas.fields import Items, Name
from services.api.schemas.participants import Device, NewParticipant, Participant, ParticipantChange
from services.api.schemas.tokens import Expiry
from services.study.people import participants

router = APIRouter(tags=["Participants"])


@router.post("/studies/{study_id}/participants", status_code=201)
def enrol_participant(
    study: TheStudy, _: Manager, work: Transaction, body: NewParticipant | None = None
) -> Participant:
    """Enrol a participant in a study. Every field is optional, and no name is stored."""
    return Participant.of(participants.enrol(work, study, **(body.model_dump() if body else {})))


@router.get("/studies/{study_id}/participants")
def list_participants(
    study: TheStudy,
    work: Transaction,
    caller: Anyone,
    page: Paging,
    code: Annotated[Name | None, Query(description="Any part of it or of the id.")] = None,
    external_id: Annotated[Name | None, Query(description="The whole of it.")] = None,
    arm: Name | None = None,
    sex: Sex | None = None,
    withdrawn: bool | None = None,
    consented: Annotated[bool | None, Query(description="To the collection, and in force.")] = None,
    eligible: bool | None = None,
) -> Items[Participant]:
    """List the participants of a study that you may see, with optional filters."""
    search = participants.Search(code, sex, withdrawn, consented, eligible, external_id, arm)
    found = participants.list_participants(work, caller, study, search, page)
    return Items(items=[Participant.of(p).seen_by(caller) for p in found.items], next=found.next)


@router.get("/participants/{participant_id}")
def get_participant(participant: TheParticipant, caller: Anyone) -> Participant:
    """Get a participant's profile."""
    return Participant.of(participant).seen_by(caller)


@router.patch("/participants/{participant_id}")
def change_participant(
    participant: TheParticipant, caller: ManagerOrSelf, body: ParticipantChange, work: Transaction
) -> Participant:
    """Change a participant's profile or alert limits.

    Only the fields that are given change. A null zone or limit goes back to the study's. A new
    zone leaves the past as it was. A phone's limits are its own, and do not change the staff's.
    Only staff set `external_id`, `arm`, `starts_on`, `ends_on` and `shows_estimates`.
    """
    participants.change_profile(work, caller, participant, body.model_dump(exclude_unset=True))
    return Participant.of(participant).seen_by(caller)


@router.post("/participants/{participant_id}/devices", status_code=201)
def add_device(
    participant: TheParticipant,
    _: Manager,
    work: Transaction,
    request: Request,
    body: Expiry | None = None,
) -> Device:
    """Add a device to a participant, and get its token, links and QR codes.

    Give each phone its own. The token can upload, and read this participant's records.
    """
    return new_device(request, work, participant, body.expires_at if body else None)
