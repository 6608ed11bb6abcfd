"""Check models again after corrections, and keep each person's progress"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("predictions", sa.Column("implied_bac", sa.Double(), nullable=True))
    op.add_column("predictions", sa.Column("implied_sd", sa.Double(), nullable=True))
    op.add_column("personal_models", sa.Column("progress", postgresql.JSONB(), nullable=True))
    op.add_column(
        "trainings",
        sa.Column("accepts_unlike_hours", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
    op.add_column("models", sa.Column("retired_because", sa.Text(), nullable=True))
    op.add_column("models", sa.Column("labels_digest", sa.LargeBinary(), nullable=True))
    op.execute("UPDATE models SET retired_because = 'erasure' WHERE retired_at IS NOT NULL")
    op.execute(
        "UPDATE models SET labels_digest = trainings.labels_digest"
        " FROM trainings WHERE trainings.model_id = models.id"
    )
