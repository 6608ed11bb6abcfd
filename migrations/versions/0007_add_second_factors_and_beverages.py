"""Add second factors, known browsers, beverages, and walks taken out of a baseline"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, TSTZMULTIRANGE

revision = "0007"
down_revision = "0006"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    now = sa.text("clock_timestamp()")
    op.create_table(
        "second_factors",
        sa.Column("id", sa.Uuid(), primary_key=True),
        sa.Column(
            "study_id", sa.Uuid(), sa.ForeignKey("studies.id", ondelete="CASCADE"), nullable=False
        ),
        sa.Column("encrypted_secret", sa.LargeBinary(), nullable=False),
        sa.Column("last_step", sa.Integer(), nullable=False),
        sa.Column("recovery_digests", ARRAY(sa.LargeBinary()), nullable=False),
        sa.Column("created_at", _TIME, server_default=now, nullable=False),
    )
    op.create_table(
        "known_browsers",
        sa.Column("id", sa.Uuid(), primary_key=True),
        sa.Column(
            "staff_id", sa.Uuid(), sa.ForeignKey("staff.id", ondelete="CASCADE"), nullable=False
        ),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("seen_at", _TIME, server_default=now, nullable=False),
        sa.UniqueConstraint("staff_id", "digest"),
    )
    for table in ("staff", "sign_ins"):
        factor = sa.ForeignKey("second_factors.id", ondelete="SET NULL")
        op.add_column(table, sa.Column("second_factor_id", sa.Uuid(), factor))
    op.add_column("staff", sa.Column("wrong_code_at", _TIME))
    op.add_column("batches", sa.Column("kept_out", TSTZMULTIRANGE()))
    op.add_column("drink_reports", sa.Column("beverages", JSONB()))
    for table, name, kind, default in (
        ("staff", "wrong_codes", sa.Integer(), "0"),
        ("studies", "requires_second_factor", sa.Boolean(), "false"),
        ("failed_sign_ins", "source_digest", sa.LargeBinary(), ""),
    ):
        op.add_column(table, sa.Column(name, kind, nullable=False, server_default=default))
    op.alter_column("failed_sign_ins", "source_digest", server_default=None)
