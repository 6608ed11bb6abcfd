"""Schemas of the caseload."""

from datetime import date
from uuid import UUID

from pydantic import AliasPath, Field

from services.api.schemas.fields import Output
from services.study.reporting import disagreements, latest_facts
from services.study.reporting.caseload import Concern
from services.study.reporting.reported_drinks import ReportedDrinking


class Patient(Output):
    """One patient at a glance. The drinking comes from self-reports alone."""

    participant_id: UUID = Field(validation_alias=AliasPath("participant", "id"))
    code: str = Field(validation_alias=AliasPath("participant", "code"), examples=["KHT-4729"])
    external_id: str | None = Field(validation_alias=AliasPath("participant", "external_id"))
    takes_part: bool = Field(description="False outside their period, or once they have left.")
    shares_with_clinicians: bool = Field(description="If not, no clinician is given them.")
    concerns: list[Concern] = Field(description="Why they need attention, the most pressing first.")
    last_drink_on: date | None = Field(description="The latest day with a reported drink.")
    unreported_since_last_drink: int = Field(
        description="The later days of `weeks` that lack a report, and may have had drinks."
    )
    period: ReportedDrinking = Field(
        validation_alias=AliasPath("trend", "period"),
        description="The 28 days up to yesterday, or up to today once that is reported.",
    )
    before: ReportedDrinking = Field(
        validation_alias=AliasPath("trend", "before"), description="The 28 days before those."
    )
    weeks: list[ReportedDrinking] = Field(
        validation_alias=AliasPath("trend", "weeks"),
        description="The eight weeks of both, the oldest first.",
    )
    change_per_week: float | None = Field(
        validation_alias=AliasPath("trend", "change_per_week"),
        description="Drinks a week in `period`, less those `before`, from the reported days."
        " Null unless each has seven.",
    )
    heavy_in_hourly_reports: list[date] = Field(
        validation_alias=AliasPath("trend", "heavy_in_hourly_reports"),
        description="The days of `period`, and today, that lack a daily report but whose hourly"
        " ones are already heavy. `period` does not count them.",
    )
    audit: latest_facts.Audit | None = Field(description="The latest.")
    audit_c: latest_facts.AuditC | None = Field(description="The latest, unless `audit` is newer.")
    open_alerts: latest_facts.OpenAlerts | None = Field(description="Null if there is none.")
    followed_up_alert: latest_facts.FollowedUpAlert | None = Field(
        description="The latest of the past 7 days."
    )
    gait: disagreements.GaitAgainstDiary = Field(description="In `period`. It is no finding.")


class Caseload(Output):
    """All the patients whom the caller may see, with those who need attention first."""

    items: list[Patient] = Field(validation_alias="patients")
    not_sharing: int = Field(
        description="How many people are assigned to a clinician but have not agreed to share."
        " A clinician is told only of their own, and not who they are."
    )
