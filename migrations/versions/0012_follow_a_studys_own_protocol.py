"""Follow a study's own protocol"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    for column in (
        sa.Column("help_text", sa.Text()),
        sa.Column("survey_url", sa.Text()),
        sa.Column("body_units", sa.Text()),
        sa.Column("blinded_arms", ARRAY(sa.Text()), nullable=False, server_default="{}"),
        sa.Column("report_deadline_hours", sa.Integer(), nullable=False, server_default="24"),
        sa.Column("remind_after_hours", sa.Integer()),
    ):
        op.add_column("studies", column)
    op.execute("UPDATE studies SET remind_after_hours = 6")
    for name, kind in (
        ("external_id", sa.Text()),
        ("arm", sa.Text()),
        ("starts_on", sa.Date()),
        ("ends_on", sa.Date()),
        ("starts_at", sa.DateTime(timezone=True)),
        ("ends_at", sa.DateTime(timezone=True)),
        ("shows_estimates", sa.Boolean()),
        ("reminded_of", sa.Date()),
    ):
        op.add_column("participants", sa.Column(name, kind))
    op.create_unique_constraint(
        "participants_study_id_external_id_key", "participants", ["study_id", "external_id"]
    )
