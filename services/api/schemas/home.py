"""The schema of a phone's home screen."""

from datetime import datetime

from pydantic import Field

from services.api.schemas.fields import Output
from services.api.schemas.notices import Notice
from services.api.schemas.participants import Participant
from services.api.schemas.predictions import Status
from services.api.schemas.studies import Study
from services.study.ingest.phone_health import PhoneState
from services.study.notices.help_numbers import HelpPart
from services.study.people.bodies import LIKELY, Likely
from services.study.reporting.quality import BaselineState
from services.study.tables.people import BodyUnits


class Home(Output):
    """All that a phone shows when it is opened."""

    study: Study
    participant: Participant
    consented: bool = Field(description="Whether a consent to the collection is in force.")
    body_units: BodyUnits = Field(description="In which to ask for weight and height.")
    likely_body: Likely = Field(LIKELY, description="Question a profile outside these ranges.")
    phone: PhoneState
    last_upload_at: datetime | None
    baseline: BaselineState
    prompts: list[Notice] = Field(description="The open ones.")
    alerts: list[Notice] = Field(description="The open ones. None if the study hides estimates.")
    help: list[HelpPart] = Field(description="The study's `help_text`, with its phone numbers.")
    status: Status | None = Field(description="Null if the study hides estimates.")
