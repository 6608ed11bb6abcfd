"""The pages that invite staff, assign participants to clinicians, and remove staff."""

from fastapi import APIRouter, Request, Response

from services.api.dependencies import TheMember, TheStudy, Transaction
from services.api.links import invitation_url
from services.api.pages.forms import TheForm
from services.api.pages.rendering import HOME, redirect, redirect_back, render
from services.api.roles import Manager
from services.api.schemas.staff import Assignment, NewStaff
from services.study import tables
from services.study.access import issuers, passwords, second_factors, staff
from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import PageRequest
from services.study.reporting import caseload

router = APIRouter(prefix="/studies/{study_id}/staff")


@router.get("")
def view_staff(
    request: Request, study: TheStudy, _: Manager, work: Transaction, cursor: str | None = None
) -> Response:
    found = staff.list_staff(work, study, PageRequest(cursor=cursor))
    sends_mail = work.settings.smtp_url is not None
    return render(
        request, "staff", study=study, members=found.items, next=found.next, sends_mail=sends_mail
    )


@router.post("/add")
def add_staff(
    request: Request, study: TheStudy, _: Manager, form: TheForm, work: Transaction
) -> Response:
    requested = form.parsed(NewStaff)
    member = staff.add_staff(work, study, requested.email, requested.role, ())
    return _invite(request, work, study, member)


@router.get("/{staff_id}")
def view_member(
    request: Request, study: TheStudy, member: TheMember, _: Manager, work: Transaction
) -> Response:
    people = caseload.assignable(work, study) if member.role == "clinician" else {}
    assigned = set(member.participant_ids)
    ordered = sorted(people, key=lambda person: person.id not in assigned)
    return render(
        request,
        "member",
        study=study,
        member=member,
        codes={person.id: _label(person, shares=people[person]) for person in ordered},
        hidden=[person for person in ordered if person.id in assigned and not people[person]],
        in_use=issuers.in_use(work, member),
    )


@router.post("/{staff_id}/invite")
def invite_staff(
    request: Request, study: TheStudy, member: TheMember, _: Manager, work: Transaction
) -> Response:
    return _invite(request, work, study, member)


@router.post("/{staff_id}/assign")
def assign_participants(
    request: Request, member: TheMember, _: Manager, form: TheForm, work: Transaction
) -> Response:
    chosen = form.parsed(Assignment, participant_ids=form.texts("participant_ids"))
    staff.assign(work, member, chosen.participant_ids)
    return redirect_back(request)


@router.post("/{staff_id}/reset")
def reset_second_factor(
    request: Request, member: TheMember, caller: Manager, work: Transaction
) -> Response:
    second_factors.reset(work, caller, member)
    return redirect_back(request)


@router.post("/{staff_id}/remove")
def remove_staff(member: TheMember, _: Manager, form: TheForm, work: Transaction) -> Response:
    staff.remove_staff(work, member, revoke_all=form.text("revoke_all") == "true")
    return redirect(f"{HOME}studies/{member.study_id}/staff", done="remove")


def _label(person: tables.Participant, *, shares: bool) -> str:
    parts = person.code, person.external_id, None if shares else "not sharing"
    return " · ".join(filter(None, parts))


def _invite(
    request: Request, work: UnitOfWork, study: tables.Study, member: tables.Staff
) -> Response:
    link, days = invitation_url(request, work, member), passwords.INVITATION_LIFETIME.days
    mailed = work.settings.smtp_url is not None
    return render(
        request, "invited", study=study, member=member, link=link, days=days, mailed=mailed
    )
