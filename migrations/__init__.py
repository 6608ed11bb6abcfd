"""Alembic migrations. Installed as `swaylog_migrations`, and run by `swaylog migrate`."""
