"""The route that gives a participant's drinking log."""

from typing import Annotated, Literal

from fastapi import APIRouter, Header, Query, Response

from services.api.dependencies import FirstDay, LastDay, TheParticipant, Transaction
from services.api.downloads import CSV, log_as_csv
from services.api.roles import Anyone
from services.study.infra.times import choose_days
from services.study.reporting.drinking_log import DEFAULT_DAYS, MAX_DAYS, DrinkingLog, drinking_log

router = APIRouter(tags=["Drinking log"])


@router.get(
    "/participants/{participant_id}/drinking-log", response_model=DrinkingLog, responses=CSV
)
def get_drinking_log(
    participant: TheParticipant,
    caller: Anyone,
    work: Transaction,
    first: FirstDay = None,
    last: LastDay = None,
    form: Annotated[Literal["json", "csv"] | None, Query(alias="format")] = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> DrinkingLog | Response:
    """Get a participant's drinking and gait day by day, as JSON or CSV.

    It covers the last 30 days by default, and at most 731. The CSV has a row for each day.

    `drinks`, `peak_ebac` and the `summary` come from self-reports alone. A null means unknown, not
    zero. `gait` is null where there was no walking.
    """
    days = choose_days(first, last, participant.zone, DEFAULT_DAYS, MAX_DAYS)
    log = drinking_log(work, participant, days)
    if form == "csv" or (form is None and accept.startswith("text/csv")):
        return log_as_csv(log, None if caller.role == "device" else participant.arm)
    return log
