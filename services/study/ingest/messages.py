"""Small, frequent messages from collectors, which wait in the database and become one batch.

Sensor Logger posts every second, and AWARE sends each sensor apart. A file, a task and an audit
event for each message would swamp the service. So a stream is gathered every few minutes, and as
soon as it ends. One that keeps pausing would still make thousands of batches, so each device has an
allowance of them, which comes to under 300 a day.
"""

from datetime import timedelta
from functools import cache
from uuid import UUID

from sqlalchemy import Select, delete, func, select

from gaitcore import RecordingError
from gaitcore.formats.json_files import CollectorMessage, decode
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.encryption import decrypt, encrypt
from services.study.infra.keys import key_of
from services.study.infra.queue import CeleryTask
from services.study.infra.times import now
from services.study.ingest import batches
from services.study.tables import Device, Message, Participant

MAX_WAIT = timedelta(minutes=6)
QUIET = timedelta(seconds=3)
"""After this long without a message, the stream is taken to have ended."""

ALLOWANCE, REGAINED_EVERY = 30, timedelta(minutes=5.5)
"""How many batches a device may make in quick succession, and how fast it regains one."""

MAX_MESSAGE_BYTES = 16 * 2**20

_MAX_BYTES_AT_ONCE = 64 * 2**20
_MAX_MESSAGES_AT_ONCE = 10_000


def store_message(work: UnitOfWork, device: Caller, message: bytes) -> None:
    """Store a message, encrypted, until it is gathered into a batch.

    `message` is JSON that reads as a `gaitcore.formats.json_files.CollectorMessage`.
    """
    key = key_of(work, work.session.get_one(Participant, device.participant_id))
    encrypted = encrypt(key, message, str(device.device_id), compress=True, quickly=True)
    work.session.add(
        Message(device_id=device.device_id, encrypted=encrypted, size_bytes=len(message))
    )


def queue_waiting(work: UnitOfWork) -> None:
    """Queue `gather` for each device whose messages are due."""
    for device_id in work.session.scalars(_due_devices()):
        work.after_commit(CeleryTask.GATHER, device_id)


def gather(work: UnitOfWork, device_id: UUID) -> None:
    """Turn a device's messages, if they are due, into one batch that lists them as received."""
    owner = select(Participant).join(Device).where(Device.id == device_id)
    # Lock the participant before the device and its messages, in the same order as an erasure.
    participant = work.session.scalar(locks.keep_from_erasure(owner))
    device = locks.get_if_free(work, Device, device_id)
    if not (
        participant
        and device
        and work.session.scalar(_due_devices().filter(Device.id == device_id))
    ):
        return
    waiting = select(Message.id, Message.size_bytes).filter_by(device_id=device_id)
    waiting = waiting.order_by(Message.received_at).limit(_MAX_MESSAGES_AT_ONCE)
    ids, size = [], 0
    for message_id, length in work.session.execute(waiting):
        if size < _MAX_BYTES_AT_ONCE:
            ids.append(message_id)
        size += length
    device.batches_regained_at = max(device.batches_regained_at or now(), now()) + REGAINED_EVERY
    key = key_of(work, participant)
    taken = work.session.execute(
        delete(Message).where(Message.id.in_(ids)).returning(Message.received_at, Message.encrypted)
    )
    messages = b",\n".join(decrypt(key, each.encrypted, str(device_id)) for each in sorted(taken))
    sender = Caller("device", device_id, participant.id)
    batches.receive(work, sender, b'{"messages": [\n%s\n]}' % messages, batches.Upload())


def decode_or_reject(work: UnitOfWork, device: Caller, body: bytes) -> CollectorMessage | None:
    """Decode a message. If it is broken, store it as a batch and return None.

    These apps never send a message again, so it is kept, and shows as a rejected batch.
    """
    try:
        return decode(body, CollectorMessage)
    except RecordingError:
        batches.receive(work, device, body, batches.Upload())
        return None


@cache
def _due_devices() -> Select[UUID]:
    """Return a query for the devices whose messages have ended, waited long enough or piled up."""
    oldest, newest = func.min(Message.received_at), func.max(Message.received_at)
    regained_at = func.coalesce(Device.batches_regained_at, func.now())
    has_allowance = regained_at <= func.now() + (ALLOWANCE - 1) * REGAINED_EVERY
    return (
        select(Device.id)
        .join(Message)
        .group_by(Device.id)
        .having(
            ((newest < func.now() - QUIET) & has_allowance)
            | (oldest < func.now() - MAX_WAIT)
            | (func.sum(Message.size_bytes) >= _MAX_BYTES_AT_ONCE)
        )
    )
