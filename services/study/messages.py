"""Small, frequent messages from collectors, which wait a few seconds and become one batch.

Sensor Logger posts every second, and AWARE sends each sensor apart. A file and a task for each
message would swamp the store and the queue.
"""

from datetime import timedelta
from uuid import UUID

from sqlalchemy import delete, func, select

from services.study import batches
from services.study.access import Caller
from services.study.backend import Work
from services.study.keys import key_of
from services.study.queue import Task
from services.study.sealing import seal, unseal
from services.study.tables import Device, Message, Participant

LONGEST_WAIT = timedelta(seconds=7)
QUIET = timedelta(seconds=2.5)
"""After this long without a message, the rest need not be waited for."""

MAX_MESSAGE_BYTES = 16 * 2**20

_MOST_BYTES_AT_ONCE = 64 * 2**20
_MOST_AT_ONCE = 5000


def keep(work: Work, device: Caller, message: bytes) -> None:
    """`message` is JSON that reads as a `gaitcore.formats.json_files.Message`."""
    key = key_of(work, work.session.get_one(Participant, device.participant_id))
    sealed = seal(key, message, str(device.device_id))
    work.session.add(Message(device_id=device.device_id, sealed=sealed))


def queue_waiting(work: Work) -> None:
    oldest, newest = func.min(Message.received_at), func.max(Message.received_at)
    due = (oldest < func.now() - LONGEST_WAIT) | (newest < func.now() - QUIET)
    for device_id in work.session.scalars(
        select(Message.device_id).group_by(Message.device_id).having(due)
    ):
        work.after_commit(Task.GATHER, device_id)


def gather(work: Work, device_id: UUID) -> None:
    """The batch holds the messages as they were received, in a list."""
    owner = select(Participant).join(Device).where(Device.id == device_id)
    # Before the messages, which is the order in which an erasure locks them.
    participant = work.session.scalar(
        owner.with_for_update(of=Participant, read=True, key_share=True)
    )
    waiting = select(Message.id, func.length(Message.sealed)).filter_by(device_id=device_id)
    waiting = waiting.order_by(Message.received_at).limit(_MOST_AT_ONCE)
    ids, size = [], 0
    for message_id, length in work.session.execute(waiting.with_for_update(skip_locked=True)):
        if (size := size + length) <= _MOST_BYTES_AT_ONCE:
            ids.append(message_id)
    if not ids or participant is None:
        return
    key = key_of(work, participant)
    taken = work.session.scalars(
        delete(Message).where(Message.id.in_(ids)).returning(Message.sealed)
    )
    messages = b",\n".join(unseal(key, sealed, str(device_id)) for sealed in taken)
    sender = Caller("device", device_id, participant.id)
    batches.receive(work, sender, b'{"messages": [\n' + messages + b"\n]}", batches.Upload())
