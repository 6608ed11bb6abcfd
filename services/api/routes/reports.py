"""Routes that record and correct drink reports."""

from typing import Annotated

from fastapi import APIRouter, Body, Response
from fastapi.openapi.models import Example

from services.api.dependencies import During, Paging, TheParticipant, Transaction, visible
from services.api.roles import Anyone, Reporter
from services.api.schemas.fields import Items
from services.api.schemas.reports import DrinkReport, NewDrinkReport, Serving
from services.study import tables
from services.study.drinking import reports
from services.study.infra.paging import Page
from services.study.people import facts

router = APIRouter(tags=["Drink reports"])

_EXAMPLES: dict[str, Example] = {
    "A night out": {
        "value": {
            "day": "2026-03-14",
            "drinks": 5,
            "started_at": "2026-03-14T20:00:00-04:00",
            "ended_at": "2026-03-15T00:30:00-04:00",
        }
    },
    "As it was poured": {
        "value": {
            "day": "2026-03-13",
            "beverages": [{"ml": 568, "percent": 4.5, "count": 2}, {"ml": 50, "percent": 40}],
        }
    },
    "No drinks": {"value": {"day": "2026-03-15", "drinks": 0}},
    "The past hour": {
        "value": {"kind": "hourly", "drinks": 2, "ended_at": "2026-03-14T21:00:00-04:00"}
    },
}

ReportBody = Annotated[NewDrinkReport, Body(openapi_examples=_EXAMPLES)]
TheReport = Annotated[tables.DrinkReport, visible(tables.DrinkReport, "report_id")]


@router.post(
    "/participants/{participant_id}/drink-reports",
    status_code=201,
    responses={200: {"model": DrinkReport, "description": "It repeated or corrected a report"}},
)
def add_drink_report(
    participant: TheParticipant,
    caller: Reporter,
    body: ReportBody,
    work: Transaction,
    response: Response,
) -> DrinkReport:
    """Report the drinks of a day or an hour.

    A second report for the same day, or the same hour, replaces the first.
    """
    report, outcome = reports.add_report(
        work, caller, participant, reports.ReportInput(**body.model_dump())
    )
    response.status_code = 201 if outcome == "created" else 200
    return DrinkReport.of(report)


@router.get("/participants/{participant_id}/drink-reports")
def list_drink_reports(
    participant: TheParticipant, _: Anyone, work: Transaction, during: During, page: Paging
) -> Items[DrinkReport]:
    """List a participant's drink reports in order of time.

    For the order, `from` and `to`, a daily report counts at the start of its day, and an hourly one
    at the end of its hour.
    """
    return Items[DrinkReport].of(reports.list_reports(work, participant, during, page))


@router.get("/participants/{participant_id}/usual-beverages")
def list_usual_beverages(
    participant: TheParticipant, _: Anyone, work: Transaction
) -> Items[Serving]:
    """List the five sizes and strengths most frequent in the last 40 reports with beverages."""
    return Items[Serving].of(Page(reports.usual_beverages(work, participant), None))


@router.get("/drink-reports/{report_id}")
def get_drink_report(report: TheReport, _: Anyone) -> DrinkReport:
    """Get a drink report."""
    return DrinkReport.of(report)


@router.put("/drink-reports/{report_id}")
def correct_drink_report(
    report: TheReport, caller: Reporter, body: ReportBody, work: Transaction
) -> DrinkReport:
    """Replace the contents of a drink report. A phone may change only what a phone entered."""
    reports.correct_report(work, caller, report, reports.ReportInput(**body.model_dump()))
    return DrinkReport.of(report)


@router.delete("/drink-reports/{report_id}", status_code=204)
def delete_drink_report(report: TheReport, caller: Reporter, work: Transaction) -> None:
    """Delete a drink report."""
    facts.delete(work, caller, report)
