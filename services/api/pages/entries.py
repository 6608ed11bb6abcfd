"""The page that lists a participant's drink reports and readings, and the forms for them."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheParticipant, Transaction, as_id
from services.api.pages.forms import Form, TheForm
from services.api.pages.rendering import redirect_back, render
from services.api.roles import Manager
from services.study.access import permissions
from services.study.drinking import readings, reports, wrist
from services.study.infra.errors import ConflictError
from services.study.infra.paging import Page, PageRequest
from services.study.infra.times import Period
from services.study.people import facts
from services.study.sheets.records import RowParser, validating
from services.study.tables import DrinkReport, Reading

router = APIRouter(prefix="/studies/{study_id}/participants/{participant_id}")


@router.get("/entries")
def view_entries(
    request: Request,
    participant: TheParticipant,
    _: Manager,
    work: Transaction,
    show: Literal["reports", "readings", "corrections"] = "reports",
    cursor: str | None = None,
) -> Response:
    page = PageRequest(20, cursor, newest_first=True)
    found: Page[Any]
    if show == "corrections":
        found = facts.list_corrections(work, participant, page)
    else:
        list_them = reports.list_reports if show == "reports" else readings.list_readings
        found = list_them(work, participant, Period(), page)
    return render(
        request,
        "entries",
        study=participant.study,
        participant=participant,
        show=show,
        found=found,
        wrist_days=wrist.count_days(work, participant),
    )


@router.post("/manage/report")
def add_drink_report(
    request: Request, participant: TheParticipant, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    with validating():
        row = _row(form, "day", "drinks", "started_at", "ended_at")
        answer = RowParser().report(row, participant.zone)
    # The form has fewer fields than a report. Only "no drinks" leaves nothing unsaid.
    _, outcome = reports.add_report(work, caller, participant, answer, partial=bool(answer.drinks))
    if outcome == "less_exact":
        raise ConflictError(
            "Nothing was saved, since that day has a report with times. Give the times too, or"
            " first delete that report under Entries."
        )
    return redirect_back(request, outcome=outcome)


@router.post("/manage/reading")
def add_reading(
    request: Request, participant: TheParticipant, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    with validating():
        reading = RowParser().reading(_row(form, "taken_at", "bac", "source"), participant.zone)
    _, outcome = readings.add_reading(work, caller, participant, **dict(reading))
    return redirect_back(request, outcome=outcome)


@router.post("/entries/delete-report")
def delete_drink_report(
    request: Request, _: TheParticipant, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    report = permissions.find(work, caller, DrinkReport, as_id(form.text("id")))
    facts.delete(work, caller, report)
    return redirect_back(request)


@router.post("/entries/delete-reading")
def delete_reading(
    request: Request, _: TheParticipant, caller: Manager, form: TheForm, work: Transaction
) -> Response:
    reading = permissions.find(work, caller, Reading, as_id(form.text("id")))
    facts.delete(work, caller, reading)
    return redirect_back(request, show="readings")


@router.post("/entries/delete-wrist")
def delete_wrist_samples(
    request: Request, participant: TheParticipant, caller: Manager, work: Transaction
) -> Response:
    wrist.delete_samples(work, caller, participant, Period())
    return redirect_back(request, show="readings")


def _row(form: Form, *names: str) -> dict[str, str]:
    """Return a form's filled fields, to be parsed like a sheet's row."""
    return {name: text for name in names if (text := form.text(name))}
