"""Schemas of data quality."""

from datetime import datetime
from uuid import UUID

from pydantic import AliasPath, Field

from services.api.schemas.fields import Output
from services.study.collectors.beiwe.status import AppState
from services.study.ingest import phone_health
from services.study.reporting import quality, unscored
from services.study.tables import AppProblem


class AppStatus(Output):
    """What the Beiwe app on a participant's newest phone says of itself."""

    state: AppState = Field(
        description="`stopped`: no request for 2 hours, as when the app is closed or the phone is"
        " off. `waiting_for_wifi`: it is not on Wi-Fi, and has sent no file yet or none for 2"
        " hours. A `running` app may still have `problems`."
    )
    heard_at: datetime = Field(description="Its last request of any kind.")
    problems: list[AppProblem] = Field(description="In its last status report.")


class Quality(Output):
    """The state of a participant's phone, and how much data arrived each day."""

    participant_id: UUID = Field(validation_alias=AliasPath("participant", "id"))
    code: str = Field(validation_alias=AliasPath("participant", "code"), examples=["KHT-4729"])
    phone: phone_health.PhoneState = Field(
        validation_alias=AliasPath("phone", "state"),
        description="As it is now, whatever the days. `trickle`: it sends under a tenth of the"
        " expected signal. `no_device`: no device has a valid token. `not_watched`: the study has"
        " no `silent_after_hours`. `not_started` and `finished`: outside their period.",
    )
    last_upload_at: datetime | None = Field(validation_alias=AliasPath("phone", "last_upload_at"))
    last_heard_at: datetime | None = Field(
        validation_alias=AliasPath("phone", "last_heard_at"),
        description="Its last upload, or else its setting up.",
    )
    app: AppStatus | None = Field(description="Null unless they use the Beiwe app.")
    days: list[quality.DayQuality]
    unscored_walking: unscored.UnscoredWalking | None = Field(
        None, description="Set if most of the past week's walking went unscored, whatever the days."
    )
    unscored_baseline: unscored.UnscoredBaseline | None = Field(
        None,
        description="Set if the latest recording that was sent as sober in the past week gave no"
        " or hardly any scored walking.",
    )
