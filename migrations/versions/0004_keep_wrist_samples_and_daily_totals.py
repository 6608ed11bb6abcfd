"""Keep wrist sensors' samples, and daily totals that have no times"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("studies", sa.Column("wrist_bac_per_ug_l", sa.Double(), nullable=True))
    op.create_table(
        "wrist_days",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("participant_id", sa.Uuid(), nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["participant_id"],
            ["participants.id"],
            name=op.f("wrist_days_participant_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("wrist_days_pkey")),
        sa.UniqueConstraint(
            "participant_id", "start", name=op.f("wrist_days_participant_id_start_key")
        ),
    )
    op.drop_constraint(op.f("drink_reports_times_check"), "drink_reports")
    op.create_check_constraint(
        op.f("drink_reports_times_check"),
        "drink_reports",
        "kind = 'daily' AND started_at IS NULL AND ended_at IS NULL"
        " OR (started_at <= ended_at) IS TRUE",
    )
