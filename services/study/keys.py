"""The master key. It seals the key of each study and participant, and nothing else, so a rotation
rewrites no file.

Several master keys can be at hand. The database says which of them seals.
"""

import hmac
import logging
from contextlib import suppress
from typing import Any
from uuid import UUID

from sqlalchemy import select

from services.study.backend import Backend, Work
from services.study.errors import SetupError, UnavailableError
from services.study.sealing import BrokenSealError, key_from_text, new_key, seal, unseal
from services.study.settings import Settings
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


def sealing_key(work: Work) -> bytes:
    """A rotation waits for this transaction, and so cannot miss what it seals."""
    current = select(Installation.key_fingerprint).with_for_update(read=True, key_share=True)
    if (key := _at_hand(work).get(work.session.scalars(current).one())) is None:
        raise _lacking()
    return key


def new_sealed_key(work: Work, owner_id: UUID) -> bytes:
    return seal(sealing_key(work), new_key(), str(owner_id))


def key_of(work: Work, owner: Participant | Study) -> bytes:
    for last_try in (False, True):
        for master in _at_hand(work).values():
            with suppress(BrokenSealError):
                return unseal(master, owner.sealed_key, str(owner.id))
        if not last_try:  # a rotation may have come and gone since the row was read
            work.session.refresh(owner, ["sealed_key"])
    raise _lacking()


def check_keys(work: Work) -> None:
    installation, at_hand = (
        work.session.scalars(select(Installation)).one(),
        master_keys(work.settings),
    )
    if installation.key_fingerprint not in at_hand:
        raise SetupError("The master key is not the one that this database was set up with.")
    if installation.old_key_fingerprint not in (None, *at_hand):
        raise SetupError("A rotation was cut short. Give both keys, and run `swaylog rotate-key`.")


def is_rotating(work: Work) -> bool:
    """Whether something is still sealed with another key than the newest at hand."""
    installation = work.session.scalars(select(Installation)).one()
    newest = next(iter(master_keys(work.settings)))
    return bool(installation.old_key_fingerprint) or installation.key_fingerprint != newest


def rotate(backend: Backend) -> None:
    """To the newest key at hand, a few rows at a time. It can be run again if it is cut short."""
    newest = next(iter(master_keys(backend.settings)))
    with backend.transaction() as work:
        installation = work.session.scalars(select(Installation).with_for_update()).one()
        if installation.key_fingerprint != newest:
            if installation.old_key_fingerprint not in (None, newest):
                raise SetupError("Complete the earlier rotation first, with its key in front.")
            installation.old_key_fingerprint = installation.key_fingerprint
            installation.key_fingerprint = newest
    for table in (Study, Participant):
        reached: UUID | None = UUID(int=0)
        while reached:
            reached = _reseal(backend, table, reached)
    with backend.transaction() as work:
        work.session.scalars(select(Installation)).one().old_key_fingerprint = None


def _reseal(backend: Backend, table: Any, after: UUID) -> UUID | None:
    with backend.transaction() as work:
        some = select(table).where(table.id > after).order_by(table.id).limit(_ROTATED_AT_ONCE)
        owners = work.session.scalars(some.with_for_update(key_share=True)).all()
        master = sealing_key(work)
        for owner in owners:
            owner.sealed_key = seal(master, key_of(work, owner), str(owner.id))
        return owners[-1].id if owners else None


def _lacking() -> UnavailableError:
    _log.error(cause := "This process lacks the master key that is in use. Restart it with that.")
    return UnavailableError(cause)


def _at_hand(work: Work) -> dict[bytes, bytes]:
    """Once the service runs, a key that has gone is an outage, and no fault of any batch."""
    try:
        return master_keys(work.settings)
    except SetupError as error:
        _log.error("%s", error)
        raise UnavailableError("The master key cannot be read.") from None
