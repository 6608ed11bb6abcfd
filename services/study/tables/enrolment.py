"""What a participant agreed to, and how they were screened."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import SmallInteger
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.dose.screening import Instrument
from services.study.tables.base import Now, Record, one_of, part_of
from services.study.tables.people import Participant

Scope = Literal["collection", "clinicians"]


class Consent(Record):
    __tablename__ = "consents"
    __table_args__ = (one_of("scope", Scope),)

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    scope: Mapped[Scope]
    form: Mapped[str | None]
    given_at: Mapped[datetime]
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()


class Screening(Record):
    __tablename__ = "screenings"
    __table_args__ = (one_of("instrument", Instrument),)

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    instrument: Mapped[Instrument]
    answers: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
    score: Mapped[int]
    audit_c_score: Mapped[int]
    taken_at: Mapped[datetime]
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()
