"""Take the messages that Sensor Logger pushes."""

from gaitcore.formats.columns import sensor_named
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.ingest import messages
from services.study.ingest.messages import decode_or_reject

SHOWN_STATUS = 499
"""The app shows the text of a reply with this status to its user."""
PLEASE_STOP = (
    "The study is not collecting from you, and keeps nothing that you send. Stop recording, and"
    " turn off HTTP Push."
)


def push(work: UnitOfWork, device: Caller, body: bytes) -> None:
    """Store a message from Sensor Logger, unless it lacks motion data, as the app's test does."""
    message = decode_or_reject(work, device, body)
    if message and any(sensor_named(item.name) for item in message.payload):
        messages.store_message(work, device, body)
