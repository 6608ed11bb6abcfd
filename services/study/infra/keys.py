"""The master key, and the keys of studies and participants that it encrypts.

It encrypts no file in the store, so a rotation rewrites none. Several master keys can be configured
at once, and the database says which of them is current.
"""

import hmac
import logging
from contextlib import suppress
from typing import Any
from uuid import UUID

from sqlalchemy import select

from services.study.infra import locks
from services.study.infra.backend import Backend, UnitOfWork
from services.study.infra.encryption import (
    DecryptionError,
    decrypt,
    encrypt,
    key_from_text,
    new_key,
)
from services.study.infra.errors import SetupError, UnavailableError
from services.study.infra.settings import Settings
from services.study.tables import Installation, Participant, Study

MASTER_KEY_FILE = "master-key"

_ROTATED_AT_ONCE = 200

_log = logging.getLogger(__name__)


def master_keys(settings: Settings) -> dict[bytes, bytes]:
    """Return the configured master keys by fingerprint, the newest first.

    The file is read on every call, so a rotation needs no restart.
    """
    path, given = settings.data_dir / MASTER_KEY_FILE, settings.master_key
    try:
        text = given.get_secret_value() if given else path.read_text()
        keys = [key_from_text(each) for each in text.replace(",", " ").split()]
        if not keys:
            raise ValueError("there is no key")
    except OSError as error:
        raise SetupError(
            f"Cannot read the master key {path}: {error.strerror}."
            " Use the data folder that holds it, or set SWAYLOG_MASTER_KEY."
        ) from None
    except ValueError:
        raise SetupError(
            f"{'SWAYLOG_MASTER_KEY' if given else path} is not a key. It must be 32 bytes in"
            " base64, such as `openssl rand -base64 32` prints."
        ) from None
    return {hmac.digest(key, b"fingerprint", "sha256")[:8]: key for key in keys}


def current_master_key(work: UnitOfWork) -> bytes:
    """Return the master key to encrypt with.

    A rotation waits for this transaction, and so cannot miss what it encrypts.
    """
    fingerprint = locks.hold_master_key(work).key_fingerprint
    if (key := _available_keys(work).get(fingerprint)) is None:
        raise _missing_key_error()
    return key


def new_encrypted_key(work: UnitOfWork, owner_id: UUID) -> bytes:
    """Return a new key for a study or participant, encrypted with the master key."""
    return encrypt(current_master_key(work), new_key(), str(owner_id))


def key_of(work: UnitOfWork, owner: Participant | Study) -> bytes:
    """Return the decrypted key of a study or participant."""
    for last_try in (False, True):
        for master in _available_keys(work).values():
            with suppress(DecryptionError):
                return decrypt(master, owner.encrypted_key, str(owner.id))
        if not last_try:  # a rotation may have come and gone since the row was read
            work.session.refresh(owner, ["encrypted_key"])
    raise _missing_key_error()


def check_keys(work: UnitOfWork) -> None:
    """Raise `SetupError` unless every master key that the database needs is configured."""
    installation = work.session.scalars(select(Installation)).one()
    available = master_keys(work.settings)
    if installation.key_fingerprint not in available:
        raise SetupError("The master key is not the one that this database was set up with.")
    if installation.old_key_fingerprint not in (None, *available):
        raise SetupError("A rotation was cut short. Give both keys, and run `swaylog rotate-key`.")


def is_rotating(work: UnitOfWork) -> bool:
    """Return whether a rotation to the newest configured key is unfinished or yet to begin."""
    installation = work.session.scalars(select(Installation)).one()
    newest = next(iter(master_keys(work.settings)))
    return bool(installation.old_key_fingerprint) or installation.key_fingerprint != newest


def rotate(backend: Backend) -> None:
    """Encrypt the keys of all studies and participants again, with the newest master key.

    It commits a few rows at a time, and can be run again if it is cut short.
    """
    newest = next(iter(master_keys(backend.settings)))
    with backend.transaction() as work:
        installation = locks.lock_master_key(work)
        if installation.key_fingerprint != newest:
            if installation.old_key_fingerprint not in (None, newest):
                raise SetupError("Complete the earlier rotation first, with its key in front.")
            installation.old_key_fingerprint = installation.key_fingerprint
            installation.key_fingerprint = newest
    for table in (Study, Participant):
        last_id: UUID | None = UUID(int=0)
        while last_id:
            last_id = _reencrypt(backend, table, last_id)
    with backend.transaction() as work:
        work.session.scalars(select(Installation)).one().old_key_fingerprint = None


def _reencrypt(backend: Backend, table: Any, after: UUID) -> UUID | None:
    """Encrypt the keys of the next few rows again. Returns the last id, or None at the end."""
    with backend.transaction() as work:
        some = select(table).where(table.id > after).order_by(table.id).limit(_ROTATED_AT_ONCE)
        owners = work.session.scalars(locks.locked(some)).all()
        master = current_master_key(work)
        for owner in owners:
            owner.encrypted_key = encrypt(master, key_of(work, owner), str(owner.id))
        return owners[-1].id if owners else None


def _missing_key_error() -> UnavailableError:
    cause = "This process lacks the master key that is in use. Restart it with that."
    _log.error(cause)
    return UnavailableError(cause)


def _available_keys(work: UnitOfWork) -> dict[bytes, bytes]:
    """Return `master_keys`, treating a failure to read them as an outage.

    Once the service runs, a key that has gone is no fault of the batch being analysed.
    """
    try:
        return master_keys(work.settings)
    except SetupError as error:
        _log.error("%s", error)
        raise UnavailableError("The master key cannot be read.") from None
