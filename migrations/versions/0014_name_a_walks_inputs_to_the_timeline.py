"""Name a walk's inputs to the timeline, which were an array of values in a fixed order"""

from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    # The array held impairment, bac, bac_low, bac_high, implied_bac and implied_sd. A model of
    # release 0.1.0 gives only an interval, whose high end is the normal's 95th percentile.
    op.execute("""
        UPDATE predictions SET
            implied_bac = COALESCE(revised[5], revised[2]),
            implied_sd = COALESCE(revised[6], (revised[4] - revised[2]) / 1.645)
        WHERE revised IS NOT NULL
    """)
    op.execute("""
        UPDATE predictions SET implied_bac = bac, implied_sd = (bac_high - bac) / 1.645
        WHERE revised IS NULL AND pooled AND implied_bac IS NULL AND bac IS NOT NULL
    """)
    op.drop_column("predictions", "revised")
