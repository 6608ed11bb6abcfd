"""Tables of a study's REDCap project, and of what its pulls have to remember."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from services.study.tables.base import Now, Record, Texts, part_of
from services.study.tables.people import Participant, Study


class RedcapConnection(Record):
    """A study's REDCap project, how its fields are mapped, and how the last pull went."""

    __tablename__ = "redcap_connections"
    __table_args__ = (UniqueConstraint("study_id"),)

    study_id: Mapped[UUID] = part_of("studies")
    url: Mapped[str]
    encrypted_token: Mapped[bytes]
    """Encrypted with the study's key."""
    issued_by: Mapped[Texts]
    """The coordinators who could have chosen the address and the token."""
    project_id: Mapped[str]
    project_title: Mapped[str]
    timezone: Mapped[str]
    """The server's, in which it gives the times of surveys."""
    every_minutes: Mapped[int]
    mappings: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """A `FieldMapping` for each kind of sheet that is pulled."""
    due_at: Mapped[Now]
    busy_until: Mapped[datetime | None]
    """While a pull or a preview talks to REDCap: when it counts as having died."""
    pulled_at: Mapped[datetime | None]
    """When the last pull ended, well or not."""
    failure: Mapped[str | None]
    rows_left_out: Mapped[int] = mapped_column(default=0)
    held_deletions: Mapped[int] = mapped_column(default=0)
    """How many entries the last pull would have deleted, had a coordinator agreed."""
    allowed_deletions: Mapped[int] = mapped_column(default=0)
    """How many of those a coordinator has agreed to, for the next pull."""

    study: Mapped[Study] = relationship()

    @property
    def author(self) -> str:
        """What its entries have as `entered_by_email`. A pull changes no others."""
        return f"REDCap project {self.project_id}"


class RedcapProblem(Record):
    """A row that the last pull left out."""

    __tablename__ = "redcap_problems"

    connection_id: Mapped[UUID] = part_of("redcap_connections", index=True)
    participant_id: Mapped[UUID | None] = part_of("participants", index=True)
    kind: Mapped[str]
    place: Mapped[str]
    """Its record, event and instance, in words."""
    cause: Mapped[str]


class RedcapProfile(Record):
    """A participant's profile as it was last pulled, so that only REDCap's changes are applied."""

    __tablename__ = "redcap_profiles"
    __table_args__ = (UniqueConstraint("participant_id"),)

    connection_id: Mapped[UUID] = part_of("redcap_connections", index=True)
    participant_id: Mapped[UUID] = part_of("participants")
    profile: Mapped[dict[str, Any]]

    participant: Mapped[Participant] = relationship(lazy="joined")


class ErasedId(Record):
    """The id of an erased person, as a keyed digest that is its primary key."""

    __tablename__ = "erased_ids"

    study_id: Mapped[UUID] = part_of("studies", index=True)
