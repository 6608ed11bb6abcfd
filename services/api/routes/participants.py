from datetime import datetime
from typing import Annotated
from uuid import UUID

import segno
from fastapi import APIRouter, Query, Request
from pydantic import Field, field_validator

from gaitcore.person import Sex
from services.api.dependencies import (
    Paging,
    TheParticipant,
    TheStudy,
    Transaction,
    public_url,
)
from services.api.fields import BacLimit, ImpairmentLimit, Input, Items, Name, Output, Zone
from services.api.roles import Anyone, Manager, ManagerOrSelf
from services.api.routes.collectors import collector_urls
from services.api.routes.tokens import Expiry, Secret
from services.study import participants
from services.study.times import now

router = APIRouter(tags=["Participants"])


class NewParticipant(Input):
    sex: Sex | None = Field(None, examples=["female"])
    weight_kg: float | None = Field(None, ge=20, le=400, examples=[64])
    height_cm: float | None = Field(None, ge=90, le=260, examples=[168])
    birth_year: int | None = Field(None, ge=1900, examples=[1998])
    timezone: Zone | None = Field(None, description="The study's, unless given.")

    @field_validator("birth_year")
    @classmethod
    def _be_past(cls, year: int | None) -> int | None:
        if year and year > now().year:
            raise ValueError("it lies in the future")
        return year


class ParticipantChange(NewParticipant):
    alert_bac: BacLimit | None = None
    alert_impairment: ImpairmentLimit | None = None


class Participant(Output):
    id: UUID
    study_id: UUID
    code: str = Field(examples=["KHT-4729"])
    sex: Sex | None
    weight_kg: float | None = Field(examples=[64])
    height_cm: float | None = Field(examples=[168])
    birth_year: int | None = Field(examples=[1998])
    timezone: str = Field(examples=["America/New_York"])
    alert_bac: float | None = Field(description="Their own limit. Null for the study's.")
    alert_impairment: float | None
    withdrawn_at: datetime | None
    created_at: datetime


class Device(Secret):
    id: UUID
    participant_id: UUID
    urls: dict[str, str] = Field(description="For each app. They hold the token.")
    qr_codes: dict[str, str] = Field(description="Those that a phone is given, as PNG data URIs.")


@router.post("/studies/{study_id}/participants", status_code=201)
def enrol_participant(
    study: TheStudy, _: Manager, work: Transaction, body: NewParticipant | None = None
) -> Participant:
    """Every field is optional. No name is stored."""
    return Participant.of(participants.enrol(work, study, **(body.model_dump() if body else {})))


@router.get("/studies/{study_id}/participants")
def list_participants(
    study: TheStudy,
    work: Transaction,
    caller: Anyone,
    page: Paging,
    code: Annotated[Name | None, Query(description="Any part of it.")] = None,
    sex: Sex | None = None,
    withdrawn: bool | None = None,
    consented: Annotated[bool | None, Query(description="To the collection, and in force.")] = None,
    eligible: bool | None = None,
) -> Items[Participant]:
    search = participants.Search(code, sex, withdrawn, consented, eligible)
    return Items[Participant].of(participants.list_participants(work, caller, study, search, page))


@router.get("/participants/{participant_id}")
def get_participant(participant: TheParticipant, _: Anyone) -> Participant:
    return Participant.of(participant)


@router.patch("/participants/{participant_id}")
def change_participant(
    participant: TheParticipant, _: ManagerOrSelf, body: ParticipantChange, work: Transaction
) -> Participant:
    """Only the fields that are given change. A null zone or limit goes back to the study's."""
    participants.change_profile(work, participant, body.model_dump(exclude_unset=True))
    return Participant.of(participant)


@router.post("/participants/{participant_id}/devices", status_code=201)
def add_device(
    participant: TheParticipant,
    _: Manager,
    work: Transaction,
    request: Request,
    body: Expiry | None = None,
) -> Device:
    """Give each phone its own. The token uploads, and reads this participant's records."""
    token, secret = participants.add_device(work, participant, body.expires_at if body else None)
    # After the #, so that the browser sends it to no proxy and no log.
    urls = {"page": f"{public_url(request)}/phone/#{secret}", **collector_urls(request, secret)}
    codes = {
        app: segno.make_qr(urls[app]).png_data_uri(scale=6)
        for app in ("page", "aware", "sensor_logger", "funf_config")
    }
    ids = {"id": token.device_id, "participant_id": participant.id, "token_id": token.id}
    return Device.of({**ids, "token": secret, "urls": urls, "qr_codes": codes})
