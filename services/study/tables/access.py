"""Tables of who may reach a study, and the audit trail of what they did."""

from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from sqlalchemy import (
    CheckConstraint,
    ForeignKey,
    Index,
    LargeBinary,
    Text,
    UniqueConstraint,
    false,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column, relationship

from services.study.tables.base import Now, Record, Role, one_of, part_of
from services.study.tables.people import Device, Study

StaffRole = Literal["coordinator", "clinician"]
AuditKind = Literal["read", "export", "change"]
Issuers = Annotated[list[str], mapped_column(ARRAY(Text), default=list, server_default="{}")]
"""The addresses of the coordinators who could have copied a credential. See `access/issuers.py`."""


class SecondFactor(Record):
    """An entry in someone's authenticator app, and its recovery codes. Their roles can share it."""

    __tablename__ = "second_factors"

    study_id: Mapped[UUID] = part_of("studies")
    """The study whose key encrypts the secret."""
    encrypted_secret: Mapped[bytes]
    last_step: Mapped[int]
    """The 30 s period of the last code that was accepted. Only later ones are accepted now."""
    recovery_digests: Mapped[list[bytes]] = mapped_column(ARRAY(LargeBinary))
    """Those of the recovery codes that are still unused."""
    created_at: Mapped[Now]

    study: Mapped[Study] = relationship()


def _optional_second_factor() -> Any:
    return mapped_column(ForeignKey("second_factors.id", ondelete="SET NULL"))


class Staff(Record):
    """A person's role in one study.

    Its tokens reach no other study, even one that has invited the same email address.
    """

    __tablename__ = "staff"
    __table_args__ = (one_of("role", StaffRole), UniqueConstraint("study_id", "email", "role"))

    study_id: Mapped[UUID] = part_of("studies")
    email: Mapped[str] = mapped_column(index=True)
    role: Mapped[StaffRole]
    password_hash: Mapped[str | None]
    password_issued_by: Mapped[Issuers]
    """The issuers of the invitation that set the password. They could have used it themselves."""
    invitation_digest: Mapped[bytes | None] = mapped_column(unique=True)
    invitation_issued_by: Mapped[Issuers]
    invited_until: Mapped[datetime | None]
    reset_digest: Mapped[bytes | None]
    """Of the mailed link that resets a forgotten password. An address's roles share it."""
    reset_until: Mapped[datetime | None]
    mails_alerts: Mapped[bool] = mapped_column(server_default=false())
    next_digest_at: Mapped[datetime | None]
    """When their daily digest is next due. None if they get none."""
    second_factor_id: Mapped[UUID | None] = _optional_second_factor()
    wrong_codes: Mapped[int] = mapped_column(server_default="0")
    """How many wrong codes were entered since the last right one."""
    wrong_code_at: Mapped[datetime | None]
    created_at: Mapped[Now]

    study: Mapped[Study] = relationship(lazy="selectin")
    """Loaded at once, since pages name it after the transaction that checked the sign-in."""
    assignments: Mapped[list["Assignment"]] = relationship(
        cascade="all, delete-orphan", passive_deletes=True, lazy="selectin"
    )

    @property
    def participant_ids(self) -> list[UUID]:
        return sorted(assignment.participant_id for assignment in self.assignments)

    @property
    def has_second_factor(self) -> bool:
        return self.second_factor_id is not None

    def end_invitation(self) -> None:
        """Make their invitation's link stop working."""
        self.invitation_digest = self.invited_until = None
        self.invitation_issued_by = []


class Assignment(Record):
    """A participant whom a clinician may see."""

    __tablename__ = "assignments"
    __table_args__ = (UniqueConstraint("staff_id", "participant_id"),)

    staff_id: Mapped[UUID] = part_of("staff")
    participant_id: Mapped[UUID] = part_of("participants", index=True)


class Token(Record):
    """An API token of an administrator, a member of staff or a device, stored as a digest."""

    __tablename__ = "tokens"
    __table_args__ = (
        one_of("role", Role),
        CheckConstraint("(role = 'device') = (device_id IS NOT NULL)", name="device"),
        CheckConstraint(
            "(role IN ('coordinator', 'clinician')) = (staff_id IS NOT NULL)", name="staff"
        ),
        CheckConstraint("(role = 'administrator') = (study_id IS NULL)", name="study"),
    )

    digest: Mapped[bytes] = mapped_column(unique=True)
    role: Mapped[Role]
    study_id: Mapped[UUID | None] = part_of("studies", index=True)
    device_id: Mapped[UUID | None] = part_of("devices", index=True)
    staff_id: Mapped[UUID | None] = part_of("staff", index=True)
    issued_by: Mapped[Issuers]
    created_at: Mapped[Now]
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]

    device: Mapped[Device | None] = relationship(lazy="joined")
    staff: Mapped[Staff | None] = relationship()


class SignIn(Record):
    """One role of a browser that is signed in, as a member of staff or by a token."""

    __tablename__ = "sign_ins"
    __table_args__ = (CheckConstraint("(staff_id IS NULL) <> (token_id IS NULL)", name="way"),)

    digest: Mapped[bytes] = mapped_column(index=True)
    staff_id: Mapped[UUID | None] = part_of("staff", index=True)
    token_id: Mapped[UUID | None] = part_of("tokens", index=True)
    second_factor_id: Mapped[UUID | None] = _optional_second_factor()
    """The second factor whose code the browser has given."""
    created_at: Mapped[Now]
    seen_at: Mapped[Now]


class KnownBrowser(Record):
    """A browser that has signed in as a member of staff. Others' wrong passwords never delay it."""

    __tablename__ = "known_browsers"
    __table_args__ = (UniqueConstraint("staff_id", "digest"),)

    staff_id: Mapped[UUID] = part_of("staff")
    digest: Mapped[bytes]
    seen_at: Mapped[Now]


class FailedSignIn(Record):
    """A wrong password that was tried for a staff role, or for an address that has none."""

    __tablename__ = "failed_sign_ins"

    target_digest: Mapped[bytes] = mapped_column("email_digest", index=True)
    """A digest and not the text, since people type passwords into that field by mistake."""
    source_digest: Mapped[bytes]
    """Of the known browser that it came from, or else of its network."""
    at: Mapped[Now]


class ResetRequest(Record):
    """A request for the link that resets a password, whether or not the address has one."""

    __tablename__ = "reset_requests"

    address_digest: Mapped[bytes] = mapped_column(index=True)
    source_digest: Mapped[bytes] = mapped_column(index=True)
    """Of the network that it came from."""
    answered: Mapped[bool] = mapped_column(default=False)
    at: Mapped[Now]


class AuditEvent(Record):
    """One entry of the audit trail: who read, exported or changed what.

    It outlives erasure, so it has no foreign keys and no health values. A trigger in the migration
    refuses every change to it.
    """

    __tablename__ = "audit_events"
    __table_args__ = (
        Index(None, "study_id", "at", "id"),
        Index(None, "participant_id", "at", "id"),
        Index(
            "audit_events_by_staff_idx",
            "study_id",
            "at",
            "id",
            postgresql_where=text("role <> 'device'"),
        ),
    )

    at: Mapped[Now]
    role: Mapped[Role]
    email: Mapped[str | None]
    issued_by: Mapped[Issuers]
    """The issuers of the staff's token or password, who could have acted in their name."""
    token_id: Mapped[UUID | None]
    device_id: Mapped[UUID | None]
    kind: Mapped[AuditKind]
    action: Mapped[str]
    subject: Mapped[str | None]
    """The address of the member of staff whose role or credential was changed."""
    study_id: Mapped[UUID | None]
    participant_id: Mapped[UUID | None]
    whole_study: Mapped[bool]
    """Whether the action covered every participant that the study had at the time."""
    record_id: Mapped[UUID | None]
