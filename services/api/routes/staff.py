"""Routes that manage a study's coordinators and clinicians, and their mail."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from services.api.dependencies import Paging, TheMember, TheStudy, Transaction
from services.api.links import invitation_url
from services.api.roles import AnyStaff, Manager
from services.api.schemas.fields import Items
from services.api.schemas.staff import (
    Assignment,
    Invitation,
    MailChoice,
    MailDelivery,
    NewStaff,
    Staff,
    StaffWithToken,
)
from services.api.schemas.tokens import Expiry, Secret
from services.study.access import issuers, second_factors, staff, tokens
from services.study.notices import mail

router = APIRouter(tags=["Staff"])


@router.post("/studies/{study_id}/staff", status_code=201)
def add_staff(
    study: TheStudy, caller: Manager, body: NewStaff, work: Transaction, request: Request
) -> StaffWithToken:
    """Add a coordinator or a clinician, and get their token and invitation link.

    Both give access to this study alone. If the server sends mail, they are mailed the link.
    """
    issued_by = issuers.for_new_credential(work, caller)
    member = staff.add_staff(work, study, body.email, body.role, body.participant_ids)
    token, secret = tokens.issue_token(work, member, body.expires_at, issued_by)
    keys = {
        "token": secret,
        "token_id": token.id,
        "invitation_url": invitation_url(request, work, member),
    }
    return StaffWithToken.of(dict(Staff.of(member)) | keys)


@router.get("/studies/{study_id}/staff")
def list_staff(study: TheStudy, _: Manager, work: Transaction, page: Paging) -> Items[Staff]:
    """List a study's coordinators and clinicians."""
    return Items[Staff].of(staff.list_staff(work, study, page))


@router.patch("/staff/{staff_id}")
def assign_participants(
    member: TheMember, _: Manager, body: Assignment, work: Transaction
) -> Staff:
    """Set the participants that a clinician may see. The list replaces the earlier one."""
    staff.assign(work, member, body.participant_ids)
    return Staff.of(member)


@router.post("/staff/{staff_id}/tokens", status_code=201)
def issue_staff_token(
    member: TheMember, caller: Manager, work: Transaction, body: Expiry | None = None
) -> Secret:
    """Issue another token for a member of staff. It ends if either of you is removed."""
    issued_by = issuers.for_new_credential(work, caller)
    token, secret = tokens.issue_token(work, member, body.expires_at if body else None, issued_by)
    return Secret(token=secret, token_id=token.id)


@router.post("/staff/{staff_id}/invitations", status_code=201)
def invite_staff(member: TheMember, _: Manager, work: Transaction, request: Request) -> Invitation:
    """Make a new invitation link, for a lost link or a forgotten password.

    If the server sends mail, they are also mailed it.
    """
    return Invitation(invitation_url=invitation_url(request, work, member))


@router.delete("/staff/{staff_id}/second-factor", status_code=204)
def reset_second_factor(member: TheMember, caller: Manager, work: Transaction) -> None:
    """Remove the second factor of someone who has lost it, and sign their browsers out.

    If the study requires one, they set up another when they next sign in. It is refused for
    their own token, and for one that they issued.
    """
    second_factors.reset(work, caller, member)


@router.delete("/staff/{staff_id}", status_code=204)
def remove_staff(
    member: TheMember,
    _: Manager,
    work: Transaction,
    revoke_all: Annotated[
        bool,
        Query(
            description="Also end the passwords set through their links, the connected phones"
            " that they added, and a webhook or REDCap project that they set."
        ),
    ] = False,
) -> None:
    """Remove a member of staff.

    Their tokens and password stop working. So do the tokens that they issued for colleagues, and
    their unused links and QR codes. What they did stays in the audit trail.
    """
    staff.remove_staff(work, member, revoke_all=revoke_all)


@router.get("/studies/{study_id}/mail")
def get_mail_choice(_: TheStudy, caller: AnyStaff, work: Transaction) -> MailChoice:
    """Get the mail that you have chosen. The administrator has no address, and is refused."""
    return MailChoice(**mail.choice_of(work, caller)._asdict())


@router.put("/studies/{study_id}/mail")
def choose_mail(_: TheStudy, caller: AnyStaff, body: MailChoice, work: Transaction) -> MailChoice:
    """Choose your own mail from this study. It is sent only if the server is set up for mail."""
    mail.choose(work, caller, mail.Choice(**dict(body)))
    return body


@router.get("/studies/{study_id}/mail/deliveries")
def list_mail_deliveries(
    study: TheStudy, _: Manager, work: Transaction, page: Paging
) -> Items[MailDelivery]:
    """List the mail to a study's staff, with the outcome of each attempt."""
    return Items[MailDelivery].of(mail.list_deliveries(work, study, page))
