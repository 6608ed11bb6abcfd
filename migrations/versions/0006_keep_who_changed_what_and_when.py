"""Keep who entered what and when, earlier zones and lapses, and each side's alert limit"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, TSTZMULTIRANGE

revision = "0006"
down_revision = "0005"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    _add_columns()
    _create_tables()
    for table in ("drink_reports", "readings"):
        _find_who_entered(table)
    _find_when_made()
    op.alter_column("drink_reports", "made_at", nullable=False)
    op.execute("UPDATE messages SET size_bytes = length(sealed)")
    op.alter_column("messages", "size_bytes", nullable=False)
    op.execute("UPDATE notices SET limits = '{staff,participant}' WHERE kind = 'alert'")
    # A limit is the participant's own if staff have never changed their profile.
    op.execute("""
        UPDATE participants p SET own_alert_bac = alert_bac, alert_bac = NULL,
            own_alert_impairment = alert_impairment, alert_impairment = NULL
        WHERE (alert_bac IS NOT NULL OR alert_impairment IS NOT NULL) AND (
            SELECT bool_and(role = 'device') FROM audit_events
            WHERE participant_id = p.id AND action = 'change_participant')
    """)
    # A batch's warning names the zone that its clock times were read in.
    op.execute(r"""
        UPDATE batches SET read_in_zone = substring(
            array_to_string(warnings, ' ') FROM 'have no offset, and were read as (\S+)\. ')
        WHERE timezone IS NULL AND array_to_string(warnings, ' ') LIKE '%have no offset%'
    """)


def _add_columns() -> None:
    for table, name, kind in (
        ("participants", "own_alert_bac", sa.Double()),
        ("participants", "own_alert_impairment", sa.Double()),
        ("participants", "past_withdrawals", TSTZMULTIRANGE()),
        ("devices", "batches_regained_at", _TIME),
        ("messages", "size_bytes", sa.Integer()),
        ("batches", "read_in_zone", sa.Text()),
        ("batches", "withheld", TSTZMULTIRANGE()),
        ("predictions", "baseline_digest", sa.LargeBinary()),
        ("predictions", "revised", ARRAY(sa.Double())),
        ("drink_reports", "made_at", _TIME),
        ("drink_reports", "entered_by", sa.Text()),
        ("drink_reports", "entered_by_email", sa.Text()),
        ("readings", "entered_by", sa.Text()),
        ("readings", "entered_by_email", sa.Text()),
    ):
        op.add_column(table, sa.Column(name, kind))
    for table, name in (("batches", "baseline_by_staff"), ("walks", "kept_out")):
        op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default="false"))
    for table, name, collection, empty in (
        ("participants", "earlier_timezones", JSONB(), "[]"),
        ("devices", "audited_reads", JSONB(), "{}"),
        ("notices", "limits", ARRAY(sa.Text()), "{}"),
    ):
        op.add_column(table, sa.Column(name, collection, nullable=False, server_default=empty))
        op.alter_column(table, name, server_default=None)


def _create_tables() -> None:
    now = sa.text("clock_timestamp()")
    for table, columns in {
        "corrections": (
            sa.Column("kind", sa.Text(), nullable=False),
            sa.Column("record_id", sa.Uuid(), nullable=False),
            sa.Column("old_values", JSONB(), nullable=False),
            sa.Column("deleted", sa.Boolean(), nullable=False),
            sa.Column("corrected_by", sa.Text(), nullable=False),
            sa.Column("corrected_by_email", sa.Text()),
            sa.Column("corrected_at", _TIME, server_default=now, nullable=False),
        ),
        "revisions": (
            sa.Column("cause", sa.Text(), nullable=False),
            sa.Column("since", _TIME, nullable=False),
            sa.Column("until", _TIME),
            sa.Column("woken_at", _TIME, server_default=now, nullable=False),
        ),
        "stored_baselines": (
            sa.Column("task", sa.Text(), nullable=False),
            sa.Column("day", sa.Date(), nullable=False),
            sa.Column("feature_version", sa.Integer(), nullable=False),
            sa.Column("members", sa.LargeBinary(), nullable=False),
            sa.Column("sober_s", sa.LargeBinary(), nullable=False),
            sa.Column("variation", sa.Double(), nullable=False),
            sa.Column("windows", sa.LargeBinary(), nullable=False),
            sa.UniqueConstraint(
                "participant_id", "task", name=op.f("stored_baselines_participant_id_task_key")
            ),
        ),
    }.items():
        op.create_table(
            table,
            sa.Column("id", sa.Uuid(), nullable=False),
            sa.Column("participant_id", sa.Uuid(), nullable=False),
            *columns,
            sa.ForeignKeyConstraint(
                ["participant_id"],
                ["participants.id"],
                name=op.f(f"{table}_participant_id_fkey"),
                ondelete="CASCADE",
            ),
            sa.PrimaryKeyConstraint("id", name=op.f(f"{table}_pkey")),
        )
    # Compressing these again would only cost time.
    op.execute("ALTER TABLE stored_baselines ALTER windows SET STORAGE EXTERNAL")
    op.execute("ALTER TABLE messages ALTER sealed SET STORAGE EXTERNAL")
    op.create_index(op.f("revisions_participant_id_idx"), "revisions", ["participant_id"])
    op.create_index(
        op.f("corrections_participant_id_corrected_at_id_idx"),
        "corrections",
        ["participant_id", "corrected_at", "id"],
    )
    op.create_index(
        "audit_events_by_staff_idx",
        "audit_events",
        ["study_id", "at", "id"],
        postgresql_where=sa.text("role <> 'device'"),
    )


def _find_who_entered(table: str) -> None:
    """Take the author of each entry from the audit event that its request ended with."""
    op.execute(f"""
        UPDATE {table} t SET (entered_by, entered_by_email) = (
            SELECT role, email FROM audit_events
            WHERE participant_id = t.participant_id AND at >= t.created_at
                AND action IN ('add_reading', 'add_drink_report', 'import_sheet')
            ORDER BY at LIMIT 1)
    """)
    op.execute(f"""
        UPDATE {table} t SET entered_by = role, entered_by_email = email FROM audit_events
        WHERE record_id = t.id AND role <> 'device' AND action LIKE 'correct%'
    """)


def _find_when_made() -> None:
    """Date each report by its last correction, which release 0.1.0 noted only in the audit trail.

    A second POST names no report there, but can be told by its having created none.
    """
    op.execute("""
        UPDATE drink_reports r SET made_at = greatest(created_at, least(ended_at, now()), (
            SELECT max(at) FROM audit_events e
            WHERE e.participant_id = r.participant_id AND at > r.created_at
                AND r.kind = 'daily' AND r.created_at < r.about + interval '1 day'
                AND (action = 'correct_drink_report' AND record_id = r.id
                    OR action = 'add_drink_report' AND at < r.about + interval '2 days'
                    AND NOT EXISTS (
                        SELECT FROM drink_reports WHERE participant_id = e.participant_id
                            AND created_at BETWEEN at - interval '2 s' AND at))))
    """)
