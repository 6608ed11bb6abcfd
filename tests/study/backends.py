"""Set the master keys of a test's backend, and look into its store and queue."""

from pydantic import SecretStr
from sqlalchemy import select, text

from services.study.infra.encryption import key_as_text, new_key
from services.study.ingest import batches
from services.study.tables import Batch

OLD, NEW = key_as_text(new_key()), key_as_text(new_key())


def queued_messages(backend):
    with backend.transaction() as work:
        return work.session.scalar(text("SELECT count(*) FROM kombu_message"))


def holding(backend, *texts):
    """Give a backend these master keys, the newest first, and return it."""
    backend.settings.master_key = SecretStr(",".join(texts))
    return backend


def raw_bytes(backend):
    with backend.transaction() as work:
        return batches.read_raw(work, work.session.scalars(select(Batch)).one())
