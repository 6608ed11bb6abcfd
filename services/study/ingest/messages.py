"""Small, frequent messages from collectors, which wait a few seconds and become one batch.

Sensor Logger posts every second, and AWARE sends each sensor apart. A file and a task for each
message would swamp the store and the queue.
"""

from datetime import timedelta
from uuid import UUID

from sqlalchemy import delete, func, select

from gaitcore import RecordingError
from gaitcore.formats.json_files import CollectorMessage, decode
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.encryption import decrypt, encrypt
from services.study.infra.keys import key_of
from services.study.infra.queue import CeleryTask
from services.study.ingest import batches
from services.study.tables import Device, Message, Participant

MAX_WAIT = timedelta(seconds=7)
QUIET = timedelta(seconds=2.5)
"""After this long without a message, the rest need not be waited for."""

MAX_MESSAGE_BYTES = 16 * 2**20

_MAX_BYTES_AT_ONCE = 64 * 2**20
_MAX_MESSAGES_AT_ONCE = 5000


def store_message(work: UnitOfWork, device: Caller, message: bytes) -> None:
    """Store a message, encrypted, until it is gathered into a batch.

    `message` is JSON that reads as a `gaitcore.formats.json_files.CollectorMessage`.
    """
    key = key_of(work, work.session.get_one(Participant, device.participant_id))
    encrypted = encrypt(key, message, str(device.device_id))
    work.session.add(Message(device_id=device.device_id, encrypted=encrypted))


def queue_waiting(work: UnitOfWork) -> None:
    """Queue `gather` for each device whose messages have paused, or waited long enough."""
    oldest, newest = func.min(Message.received_at), func.max(Message.received_at)
    due = (oldest < func.now() - MAX_WAIT) | (newest < func.now() - QUIET)
    for device_id in work.session.scalars(
        select(Message.device_id).group_by(Message.device_id).having(due)
    ):
        work.after_commit(CeleryTask.GATHER, device_id)


def gather(work: UnitOfWork, device_id: UUID) -> None:
    """Turn a device's waiting messages into one batch, which lists them as they were received."""
    owner = select(Participant).join(Device).where(Device.id == device_id)
    # Lock the participant before the messages, in the same order as an erasure.
    participant = work.session.scalar(locks.keep_from_erasure(owner))
    waiting = select(Message.id, func.length(Message.encrypted)).filter_by(device_id=device_id)
    waiting = waiting.order_by(Message.received_at).limit(_MAX_MESSAGES_AT_ONCE)
    ids, size = [], 0
    for message_id, length in work.session.execute(locks.locked_if_free(waiting)):
        size += length
        if size <= _MAX_BYTES_AT_ONCE:
            ids.append(message_id)
    if not ids or participant is None:
        return
    key = key_of(work, participant)
    taken = work.session.scalars(
        delete(Message).where(Message.id.in_(ids)).returning(Message.encrypted)
    )
    messages = b",\n".join(decrypt(key, encrypted, str(device_id)) for encrypted in taken)
    sender = Caller("device", device_id, participant.id)
    batches.receive(work, sender, b'{"messages": [\n' + messages + b"\n]}", batches.Upload())


def decode_or_reject(work: UnitOfWork, device: Caller, body: bytes) -> CollectorMessage | None:
    """Decode a message. If it is broken, store it as a batch and return None.

    These apps never send a message again, so it is kept, and shows as a rejected batch.
    """
    try:
        return decode(body, CollectorMessage)
    except RecordingError:
        batches.receive(work, device, body, batches.Upload())
        return None
