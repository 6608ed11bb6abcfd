"""The page that sets and tests a study's webhook, and lists its deliveries."""

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheStudy, Transaction
from services.api.pages.forms import TheForm
from services.api.pages.rendering import error_response, redirect_back, render
from services.api.roles import Manager
from services.api.schemas.webhooks import NewWebhook
from services.study.access import audit
from services.study.infra.paging import PageRequest
from services.study.notices import deliveries, webhooks

router = APIRouter(prefix="/studies/{study_id}/settings/webhook")


@router.get("")
def view_webhook(
    request: Request, study: TheStudy, _: Manager, work: Transaction, cursor: str | None = None
) -> Response:
    found = deliveries.list_for_webhook(work, study, PageRequest(25, cursor, newest_first=True))
    audit.note_participants(work, (each.notice.participant for each in found.items if each.notice))
    return render(
        request,
        "webhook",
        study=study,
        webhook=webhooks.webhook_of(work, study.id),
        deliveries=found.items,
        next=found.next,
    )


@router.post("/save")
def set_webhook(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    secret = webhooks.set_webhook(work, study, form.parsed(NewWebhook).url)
    return render(request, "webhook_secret", study=study, secret=secret)


@router.post("/test")
def send_test_to_webhook(
    request: Request, study: TheStudy, _: Manager, work: Transaction
) -> Response:
    status, outcome = webhooks.send_test(work, study)
    if not 200 <= status < 300:  # not raised, which would roll the audit event back
        return error_response(request, 409, f"The test did not get through. {outcome}")
    return redirect_back(request)


@router.post("/remove")
def remove_webhook(request: Request, study: TheStudy, _: Manager, work: Transaction) -> Response:
    webhooks.remove_webhook(work, study)
    return redirect_back(request)
