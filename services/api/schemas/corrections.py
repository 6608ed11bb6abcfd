"""Schemas of who entered a fact, and of what it said before."""

from datetime import datetime
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import Field

from services.api.schemas.fields import Output
from services.study import tables
from services.study.access.permissions import Caller

EnteredBy = Annotated[
    tables.Role | None,
    Field(description="The role of whoever entered or last corrected it. Null if unknown."),
]


class Correction(Output):
    """What a fact said before it was corrected or deleted."""

    id: UUID
    participant_id: UUID
    kind: tables.FactKind
    record_id: UUID = Field(description="The fact's own id, or else its participant's or batch's.")
    old_values: dict[str, Any] = Field(
        description="For a `drink_report`, `reading` or `screening`: its fields, and who had"
        " entered them. `wrist_samples`: the `samples` of one UTC day that were replaced or"
        " deleted. `profile`: the fields that changed. `consent`: `revoked_at`. `withdrawal`:"
        " `withdrawn_at`. `baseline`: the `start` and `end` of the walking that staff decided"
        " about, and its `baseline` and `kept_out`.",
        examples=[{"bac": 0.07, "entered_by": "device"}],
    )
    deleted: bool = Field(examples=[False])
    corrected_by: tables.Role
    corrected_by_email: str | None
    corrected_at: datetime

    def seen_by(self, caller: Caller) -> Self:
        """Keep from a phone the arm that its participant was in."""
        if caller.role == "device":
            self.old_values = {name: x for name, x in self.old_values.items() if name != "arm"}
        return self
