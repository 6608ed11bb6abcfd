"""Schemas of studies and their settings."""

from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from pydantic import ConfigDict, Field

from gaitcore.dose.measures import Weekday
from services.api.schemas.fields import (
    BacLimit,
    ImpairmentLimit,
    Input,
    Learners,
    Name,
    Output,
    Paragraphs,
    Zone,
)

Hour = Annotated[int, Field(ge=6, le=29, description="Of the drinking day: 25 is 01:00.")]
Age = Annotated[int, Field(ge=0, le=150)]
Audit = Annotated[int, Field(ge=0, le=40)]
AuditC = Annotated[int, Field(ge=0, le=12)]


class NewStudy(Input):
    name: Name = Field(examples=["Weekend drinking pilot"])
    timezone: Zone = Field("UTC", description="The default for its participants.")
    simulated: bool = Field(False, description="Marks its data, and all made from it, as not real.")


def _unchanged(**limits: Any) -> Any:
    """Declare a field that keeps its current value when it is left out.

    The OpenAPI document shows no default for it, since a generated client would send that.
    """
    return Field(default_factory=lambda: None, **limits)


class Settings(Input):
    """Changes to a study's settings. A field left out is unchanged, and null turns it off."""

    name: Name = _unchanged()
    timezone: Zone = _unchanged()
    consent_text: Paragraphs | None = _unchanged(description="Shown by the phone page.")
    drink_grams: float = _unchanged(ge=5, le=25, description="The ethanol in a standard drink.")
    wrist_bac_per_ug_l: float | None = _unchanged(
        gt=0,
        le=0.01,
        description="The BAC in g/dL that 1 µg/L of a wrist sensor stands for. Without it, such"
        " samples label no BAC.",
    )
    sample_every_s: int = _unchanged(ge=11, le=86_400)
    sample_for_s: int = _unchanged(ge=10, le=86_400)
    records_gyroscope: bool = _unchanged(description="In the apps that record in the background.")
    beiwe_uses_mobile_data: bool = _unchanged(
        description="Otherwise the Beiwe app waits for Wi-Fi, and a night out may arrive too late"
        " to alert."
    )
    funf_pipeline: str = _unchanged(
        max_length=64,
        pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]*$",
        description="The name of the pipeline that is built into the study's Funf app.",
        examples=["default"],
    )
    daily_prompt_hour: Hour | None = _unchanged()
    hourly_prompt_days: list[Weekday] = _unchanged(max_length=7)
    hourly_prompts_from: Hour = _unchanged()
    hourly_prompts_until: Hour = _unchanged()
    min_age: Age | None = _unchanged()
    max_age: Age | None = _unchanged()
    min_audit: Audit | None = _unchanged()
    max_audit: Audit | None = _unchanged()
    min_audit_c: AuditC | None = _unchanged()
    max_audit_c: AuditC | None = _unchanged()
    alert_bac: BacLimit | None = _unchanged()
    alert_impairment: ImpairmentLimit | None = _unchanged()
    silent_after_hours: int | None = _unchanged(ge=2, le=720)
    shows_estimates: bool = _unchanged(description="To the participants themselves.")
    raw_retention_days: int | None = _unchanged(ge=1, le=36_500)
    allows_erasure: bool = _unchanged()
    requires_second_factor: bool = _unchanged(
        description="Whether its staff need an authenticator app for the pages. Tokens need none."
    )
    trains_nightly: bool = _unchanged()
    learners: Learners = _unchanged(description="The candidates in each training.")
    tandem_learners: Learners = _unchanged()


class Study(Settings, Output):
    model_config = ConfigDict(extra="ignore", json_schema_serialization_defaults_required=True)

    id: UUID
    simulated: bool = Field(examples=[False])
    created_at: datetime
