"""Pull rosters, diaries and readings from REDCap"""

from uuid import UUID

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

revision = "0015"
down_revision = "0014"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "redcap_connections",
        sa.Column("id", sa.Uuid(), primary_key=True),
        _part_of("study_id", "studies", index=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("encrypted_token", sa.LargeBinary(), nullable=False),
        sa.Column("issued_by", ARRAY(sa.Text()), nullable=False),
        sa.Column("project_id", sa.Text(), nullable=False),
        sa.Column("project_title", sa.Text(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("every_minutes", sa.Integer(), nullable=False),
        sa.Column("mappings", JSONB(), nullable=False),
        sa.Column("due_at", _TIME, nullable=False, server_default=sa.text("clock_timestamp()")),
        sa.Column("busy_until", _TIME),
        sa.Column("pulled_at", _TIME),
        sa.Column("failure", sa.Text()),
        sa.Column("rows_left_out", sa.Integer(), nullable=False),
        sa.Column("held_deletions", sa.Integer(), nullable=False),
        sa.Column("allowed_deletions", sa.Integer(), nullable=False),
        sa.UniqueConstraint("study_id"),
    )
    op.create_table(
        "redcap_problems",
        sa.Column("id", sa.Uuid(), primary_key=True),
        _part_of("connection_id", "redcap_connections"),
        _part_of("participant_id", "participants", nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("place", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
    )
    op.create_table(
        "redcap_profiles",
        sa.Column("id", sa.Uuid(), primary_key=True),
        _part_of("connection_id", "redcap_connections"),
        _part_of("participant_id", "participants", index=False),
        sa.Column("profile", JSONB(), nullable=False),
        sa.UniqueConstraint("participant_id"),
    )
    op.create_table(
        "erased_ids", sa.Column("id", sa.Uuid(), primary_key=True), _part_of("study_id", "studies")
    )


def _part_of(
    name: str, table: str, *, nullable: bool = False, index: bool = True
) -> sa.Column[UUID]:
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Uuid(), key, nullable=nullable, index=index)
