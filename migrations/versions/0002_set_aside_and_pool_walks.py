"""Set walking aside, and pool the rest into a timeline"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("walks", sa.Column("set_aside", sa.Text(), nullable=True))
    op.create_index(
        "walks_set_aside_idx",
        "walks",
        ["participant_id", "start"],
        postgresql_where=sa.text("set_aside IS NOT NULL"),
    )
    op.add_column("predictions", sa.Column("departure", sa.Double(), nullable=True))
    # The stored predictions get the first default, which rewrites no row, and new ones the second.
    op.add_column(
        "predictions", sa.Column("pooled", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    op.alter_column("predictions", "pooled", server_default=sa.true())
