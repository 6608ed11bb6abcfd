"""The history of a study's or a person's alerts, and the form that follows one up."""

from datetime import date
from typing import Literal

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheParticipant, TheStudy, Transaction, as_id
from services.api.pages.forms import CodeSearch, Form, TheForm
from services.api.pages.rendering import HOME, redirect, redirect_back, render
from services.api.roles import AnyStaff
from services.api.schemas.notices import NewFollowUp
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.paging import PageRequest
from services.study.notices import follow_ups
from services.study.reporting import alert_history
from services.study.tables import Notice, Participant, Study

router = APIRouter(prefix="/studies/{study_id}")

Shown = Literal["all", "open"]

_ALERTS = 30


@router.get("/alerts")
def view_alerts(
    request: Request,
    study: TheStudy,
    caller: AnyStaff,
    work: Transaction,
    show: Shown = "all",
    code: CodeSearch = "",
    cursor: str | None = None,
) -> Response:
    return _history(request, work, caller, study, show, code.strip(), cursor)


@router.get("/participants/{participant_id}/alerts")
def view_participant_alerts(
    request: Request,
    participant: TheParticipant,
    caller: AnyStaff,
    work: Transaction,
    show: Shown = "all",
    cursor: str | None = None,
) -> Response:
    return _history(request, work, caller, participant, show, "", cursor)


@router.post("/participants/{participant_id}/follow-up")
def follow_up_on_the_night(
    _: TheParticipant, caller: AnyStaff, form: TheForm, work: Transaction
) -> Response:
    alert = _follow_up(work, caller, form)[0]
    return _to_night(alert.participant, alert.day, done="follow-up")


@router.post("/alerts/follow-up")
@router.post("/participants/{participant_id}/alerts/follow-up")
def follow_up_in_the_history(
    request: Request, _: TheStudy, caller: AnyStaff, form: TheForm, work: Transaction
) -> Response:
    _follow_up(work, caller, form)
    view = request.query_params
    return redirect_back(request, **{k: view[k] for k in ("show", "code", "cursor") if k in view})


def _history(
    request: Request,
    work: UnitOfWork,
    caller: Caller,
    of: Participant | Study,
    show: Shown,
    search: str,
    cursor: str | None,
) -> Response:
    page = PageRequest(_ALERTS, cursor, newest_first=True)
    participant = of if isinstance(of, Participant) else None
    return render(
        request,
        "alerts",
        study=participant.study if participant else of,
        participant=participant,
        show=show,
        found=alert_history.list_alerts(work, caller, of, page, search, only_open=show == "open"),
        open_count=alert_history.count_open(work, caller, of),
    )


def _follow_up(work: UnitOfWork, caller: Caller, form: Form) -> list[Notice]:
    """Record the form's note for each alert that it names, and return those."""
    follow_ups.check_note(form.text("note"))
    note, ids = form.parsed(NewFollowUp).note, form.texts("alert_id")
    if not 1 <= len(ids) <= _ALERTS:
        raise InvalidError(f"A note can be recorded for 1 to {_ALERTS} alerts at once.")
    alerts = [follow_ups.find_alert(work, caller, as_id(each)) for each in ids]
    if len({alert.participant_id for alert in alerts}) > 1:
        raise InvalidError("A note can be recorded for only one participant's alerts at once.")
    for alert in alerts:
        follow_ups.add_follow_up(work, caller, alert, note)
    return alerts


def _to_night(participant: Participant, day: date, **query: str) -> Response:
    path = f"{HOME}studies/{participant.study_id}/participants/{participant.id}"
    response = redirect(path, night=day.isoformat(), **query)
    response.headers["location"] += "#night"
    return response
