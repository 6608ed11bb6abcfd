"""The route that gives a clinician's caseload."""

from fastapi import APIRouter

from services.api.dependencies import TheStudy, Transaction
from services.api.roles import AnyStaff
from services.api.schemas.caseload import Caseload
from services.study.reporting.caseload import caseload_of

router = APIRouter(tags=["Drinking log"])


@router.get("/studies/{study_id}/caseload")
def get_caseload(study: TheStudy, caller: AnyStaff, work: Transaction) -> Caseload:
    """Get all of a clinician's patients at a glance. A coordinator gets the whole study.

    A day without a report is unknown, and never counts as a day without drinks.
    """
    return Caseload.of(caseload_of(work, caller, study))
