"""Routes for what a study asks of a participant: how they keep up, and the link to its survey."""

from datetime import timedelta

from fastapi import APIRouter

from gaitcore.dose.days import day_of
from services.api.dependencies import TheParticipant, Transaction
from services.api.roles import Anyone
from services.api.schemas.compliance import Survey
from services.api.schemas.fields import Day
from services.study.infra.times import now
from services.study.people.surveys import survey_link
from services.study.reporting.compliance import Compliance, compliance_of

router = APIRouter(tags=["Participants"])


@router.get("/participants/{participant_id}/compliance")
def get_compliance(participant: TheParticipant, _: Anyone, work: Transaction) -> Compliance:
    """Get how many of a participant's reports were due, answered, and answered on time.

    The counts are of daily reports. `hourly` has those of hourly prompts, and `weeks` has both for
    each week. Only finished days of their period are due, and none in a lapse of consent.

    A daily report is on time if their phone made it within `deadline_hours` of its day's end, and
    it arrived at most 24 hours after that deadline. One that staff entered never is.
    """
    return compliance_of(work, [participant])[0]


@router.get("/participants/{participant_id}/survey")
def get_survey(participant: TheParticipant, _: Anyone, day: Day | None = None) -> Survey:
    """Get the study's `survey_url`, filled in for a participant and a day, by default yesterday."""
    day = day or day_of(now().timestamp(), participant.zone) - timedelta(1)
    return Survey(url=survey_link(participant, day))
