"""The master key, and the keys of studies and participants that it encrypts.

It encrypts nothing else, so a rotation rewrites no file. Several master keys can be configured at
once, and the database says which of them is current.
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
    """By fingerprint, the newest first. The file is read each time, so a rotation needs no stop."""
    path, given = settings.data_dir / MASTER_KEY_FILE, settings.master_key
    try:
        text = given.get_secret_value() if given else path.read_text()
        keys = [key_from_text(each) for each in text.replace(",", " ").split() or [""]]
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
    """A rotation waits for this transaction, and so cannot miss what it encrypts."""
    fingerprint = locks.hold_master_key(work).key_fingerprint
    if (key := _at_hand(work).get(fingerprint)) is None:
        raise _lacking()
    return key


def new_encrypted_key(work: UnitOfWork, owner_id: UUID) -> bytes:
    return encrypt(current_master_key(work), new_key(), str(owner_id))


def key_of(work: UnitOfWork, owner: Participant | Study) -> bytes:
    for last_try in (False, True):
        for master in _at_hand(work).values():
            with suppress(DecryptionError):
                return decrypt(master, owner.encrypted_key, str(owner.id))
        if not last_try:  # a rotation may have come and gone since the row was read
            work.session.refresh(owner, ["encrypted_key"])
    raise _lacking()


def check_keys(work: UnitOfWork) -> None:
    installation, at_hand = (
        work.session.scalars(select(Installation)).one(),
        master_keys(work.settings),
    )
    if installation.key_fingerprint not in at_hand:
        raise SetupError("The master key is not the one that this database was set up with.")
    if installation.old_key_fingerprint not in (None, *at_hand):
        raise SetupError("A rotation was cut short. Give both keys, and run `swaylog rotate-key`.")


def is_rotating(work: UnitOfWork) -> bool:
    """Whether something is still encrypted with another key than the newest at hand."""
    installation = work.session.scalars(select(Installation)).one()
    newest = next(iter(master_keys(work.settings)))
    return bool(installation.old_key_fingerprint) or installation.key_fingerprint != newest


def rotate(backend: Backend) -> None:
    """To the newest key at hand, a few rows at a time. It can be run again if it is cut short."""
    newest = next(iter(master_keys(backend.settings)))
    with backend.transaction() as work:
        installation = locks.lock_master_key(work)
        if installation.key_fingerprint != newest:
            if installation.old_key_fingerprint not in (None, newest):
                raise SetupError("Complete the earlier rotation first, with its key in front.")
            installation.old_key_fingerprint = installation.key_fingerprint
            installation.key_fingerprint = newest
    for table in (Study, Participant):
        reached: UUID | None = UUID(int=0)
        while reached:
            reached = _reencrypt(backend, table, reached)
    with backend.transaction() as work:
        work.session.scalars(select(Installation)).one().old_key_fingerprint = None


def _reencrypt(backend: Backend, table: Any, after: UUID) -> UUID | None:
    with backend.transaction() as work:
        some = select(table).where(table.id > after).order_by(table.id).limit(_ROTATED_AT_ONCE)
        owners = work.session.scalars(locks.locked(some)).all()
        master = current_master_key(work)
        for owner in owners:
            owner.encrypted_key = encrypt(master, key_of(work, owner), str(owner.id))
        return owners[-1].id if owners else None


def _lacking() -> UnavailableError:
    _log.error(cause := "This process lacks the master key that is in use. Restart it with that.")
    return UnavailableError(cause)


def _at_hand(work: UnitOfWork) -> dict[bytes, bytes]:
    """Once the service runs, a key that has gone is an outage, and no fault of any batch."""
    try:
        return master_keys(work.settings)
    except SetupError as error:
        _log.error("%s", error)
        raise UnavailableError("The master key cannot be read.") from None
