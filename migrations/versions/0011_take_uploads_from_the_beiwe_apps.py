"""Take uploads from the Beiwe apps"""

from uuid import UUID

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    for name, default in (("records_gyroscope", sa.true()), ("beiwe_uses_mobile_data", sa.false())):
        op.add_column(
            "studies", sa.Column(name, sa.Boolean(), nullable=False, server_default=default)
        )
    op.add_column("batches", sa.Column("unusable_as", sa.Text()))
    op.create_table(
        "beiwe_accounts",
        sa.Column("id", sa.Uuid(), primary_key=True),
        sa.Column(
            "participant_id",
            sa.Uuid(),
            sa.ForeignKey("participants.id", ondelete="CASCADE"),
            nullable=False,
            unique=True,
        ),
        sa.Column("encrypted_key", sa.LargeBinary()),
    )
    op.create_table(
        "beiwe_phones",
        sa.Column("id", sa.Uuid(), primary_key=True),
        _part_of("participant_id", "participants"),
        _part_of("token_id", "tokens"),
        _part_of("invited_by_id", "tokens", nullable=True),
        _part_of("device_id", "devices", nullable=True),
        sa.Column("model", sa.Text()),
        sa.Column("phone_digest", sa.LargeBinary()),
        sa.Column("password_digest", sa.LargeBinary()),
        sa.Column("earlier_digest", sa.LargeBinary(), nullable=False),
        sa.Column("password_was_used", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("heard_at", sa.DateTime(timezone=True)),
        sa.Column("problems", ARRAY(sa.Text()), nullable=False, server_default="{}"),
        sa.Column(
            "password_set_at",
            sa.DateTime(timezone=True),
            nullable=False,
            server_default=sa.func.clock_timestamp(),
        ),
    )


def _part_of(name: str, table: str, *, nullable: bool = False) -> sa.Column[UUID]:
    owner = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Uuid(), owner, nullable=nullable, index=True)
