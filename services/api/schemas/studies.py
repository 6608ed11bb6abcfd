"""Schemas of studies and their settings."""

from datetime import datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import AfterValidator, ConfigDict, Field

from gaitcore.dose.measures import Weekday
from services.api.schemas.fields import (
    BacLimit,
    ImpairmentLimit,
    Input,
    Learners,
    Name,
    Output,
    Paragraphs,
    Url,
    Zone,
)
from services.study.access.permissions import Caller
from services.study.people.surveys import check_survey_url
from services.study.tables.people import BodyUnits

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
    help_text: Annotated[Paragraphs, Field(max_length=2000)] | None = _unchanged(
        description="Shown with a participant's alert. A phone number in it can be tapped."
    )
    survey_url: Annotated[Url, AfterValidator(check_survey_url)] | None = _unchanged(
        description="An https address that is offered after the daily report. `{external_id}`,"
        " `{code}`, `{day}` and `{study_day}` in it are filled in.",
        examples=["https://surveys.example.org/daily?id={external_id}&day={day}"],
    )
    body_units: BodyUnits | None = _unchanged(
        description="Whether the pages ask for kg and cm, or pounds and feet. Null follows the"
        " study's zone. The API always has kg and cm."
    )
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
    remind_after_hours: int | None = _unchanged(
        ge=1, le=23, description="When an unanswered daily prompt is pushed once more."
    )
    report_deadline_hours: int = _unchanged(
        ge=1,
        le=168,
        description="How long after a drinking day's end, at 06:00, its report is on time.",
    )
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
    shows_estimates: bool = _unchanged(description="To participants. A phone gets its own case.")
    blinded_arms: list[Name] = _unchanged(
        max_length=100, description="The arms that see no estimates. Always empty to a phone."
    )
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

    def seen_by(self, caller: Caller) -> Self:
        """Tell a phone whether it sees estimates, but nothing from which its arm would follow."""
        if caller.role == "device":
            self.shows_estimates, self.blinded_arms = caller.sees_estimates, []
        return self
