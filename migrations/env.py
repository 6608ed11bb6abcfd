"""Run migrations on the connection that Swaylog hands over, or on SWAYLOG_DATABASE_URL."""

from alembic import context
from sqlalchemy import Connection, text

from services.study.infra.backend import connect
from services.study.infra.settings import load_settings
from services.study.tables import Record


def run(connection: Connection) -> None:
    context.configure(
        connection,
        target_metadata=Record.metadata,
        include_name=lambda name, kind, _: not (kind == "table" and str(name).startswith("kombu_")),
    )
    # Give up before a long wait for a lock holds every request up behind it.
    connection.execute(text("SET LOCAL lock_timeout = '10s'"))
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with connect(load_settings()).begin() as opened:
        run(opened)
