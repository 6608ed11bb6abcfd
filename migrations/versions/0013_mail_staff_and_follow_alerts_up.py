"""Mail staff, reset forgotten passwords, and keep the follow-ups of alerts"""

from uuid import UUID

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

_TIME = sa.DateTime(timezone=True)
_NOW = sa.text("clock_timestamp()")


def upgrade() -> None:
    _add_mail()
    op.create_table(
        "reset_requests",
        sa.Column("id", sa.Uuid(), primary_key=True),
        sa.Column("address_digest", sa.LargeBinary(), nullable=False, index=True),
        sa.Column("source_digest", sa.LargeBinary(), nullable=False, index=True),
        sa.Column("answered", sa.Boolean(), nullable=False),
        sa.Column("at", _TIME, nullable=False, server_default=_NOW),
    )
    op.create_table(
        "follow_ups",
        sa.Column("id", sa.Uuid(), primary_key=True),
        _part_of("participant_id", "participants"),
        _part_of("alert_id", "notices"),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("email", sa.Text()),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("created_at", _TIME, nullable=False, server_default=_NOW),
    )


def _add_mail() -> None:
    op.add_column("staff", sa.Column("reset_digest", sa.LargeBinary()))
    op.add_column("staff", sa.Column("reset_until", _TIME))
    op.add_column(
        "staff", sa.Column("mails_alerts", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("staff", sa.Column("next_digest_at", _TIME))
    op.alter_column("deliveries", "notice_id", nullable=True)
    op.add_column("deliveries", _part_of("staff_id", "staff", nullable=True))
    op.add_column("deliveries", sa.Column("mail", sa.Text()))
    op.add_column("deliveries", sa.Column("encrypted_secret", sa.LargeBinary()))
    op.create_check_constraint(
        "mail", "deliveries", "mail IN ('invitation', 'reset', 'alert', 'digest')"
    )


def _part_of(name: str, table: str, *, nullable: bool = False) -> sa.Column[UUID]:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Uuid(), key, nullable=nullable, index=True)
