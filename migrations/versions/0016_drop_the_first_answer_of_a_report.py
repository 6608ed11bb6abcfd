"""Drop the first answer of a report, since compliance is judged from all of its versions"""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.drop_column("drink_reports", "first_made_at")
    op.drop_column("drink_reports", "first_entered_by")
