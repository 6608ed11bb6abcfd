from datetime import datetime
from uuid import UUID

import segno
from fastapi import APIRouter, Request
from pydantic import Field, field_validator

from gaitcore.person import Sex
from services.api.dependencies import (
    Administrator,
    Paging,
    TheCaller,
    TheParticipant,
    TheStudy,
    Transaction,
)
from services.api.fields import Input, Items, Output, Zone
from services.api.routes.collectors import collector_urls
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


class Participant(Output):
    id: UUID
    study_id: UUID
    sex: Sex | None
    weight_kg: float | None = Field(examples=[64])
    height_cm: float | None = Field(examples=[168])
    birth_year: int | None = Field(examples=[1998])
    timezone: str = Field(examples=["America/New_York"])
    created_at: datetime


class Device(Output):
    id: UUID
    participant_id: UUID
    token: str = Field(description="Shown only here. Swaylog keeps a hash.", examples=["sway_…"])
    urls: dict[str, str] = Field(description="For each app. They hold the token.")
    qr_codes: dict[str, str] = Field(description="Those that a phone is given, as PNG data URIs.")


@router.post("/studies/{study_id}/participants", status_code=201)
def enrol_participant(
    study: TheStudy, _: Administrator, work: Transaction, body: NewParticipant | None = None
) -> Participant:
    """Every field is optional. No name is stored."""
    return Participant.of(participants.enrol(work, study, **(body.model_dump() if body else {})))


@router.get("/studies/{study_id}/participants")
def list_participants(
    study: TheStudy, work: Transaction, caller: TheCaller, page: Paging
) -> Items[Participant]:
    return Items[Participant].of(participants.list_participants(work, caller, study, page))


@router.get("/participants/{participant_id}")
def get_participant(participant: TheParticipant) -> Participant:
    return Participant.of(participant)


@router.post("/participants/{participant_id}/devices", status_code=201)
def add_device(
    participant: TheParticipant, _: Administrator, work: Transaction, request: Request
) -> Device:
    """Give each phone its own. The token uploads, and reads this participant's records."""
    device, token = participants.add_device(work, participant)
    urls = collector_urls(request, token)
    codes = {
        app: segno.make_qr(urls[app]).png_data_uri(scale=6)
        for app in ("aware", "sensor_logger", "funf_config")
    }
    return Device(
        id=device.id, participant_id=participant.id, token=token, urls=urls, qr_codes=codes
    )
