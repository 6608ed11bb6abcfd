"""Let a study name its Funf pipeline, and remember what each phone was served"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table, column in (
        ("studies", sa.Column("funf_pipeline", sa.Text(), nullable=False, server_default="gait")),
        ("devices", sa.Column("funf_served", JSONB(), nullable=False, server_default="{}")),
    ):
        op.add_column(table, column)
        op.alter_column(table, column.name, server_default=None)
