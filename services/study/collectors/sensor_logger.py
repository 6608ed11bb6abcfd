"""Take the messages that Sensor Logger pushes."""

from gaitcore.formats.columns import sensor_named
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.ingest import messages
from services.study.ingest.messages import decode_or_reject
from services.study.people import periods
from services.study.tables import Participant

SHOWN_STATUS = 499
"""The app shows the text of a reply with this status to its user."""
PLEASE_STOP = (
    "The study is not collecting from you, and keeps nothing that you send. Stop recording, and"
    " turn off HTTP Push."
)


def push(work: UnitOfWork, device: Caller, body: bytes) -> str | None:
    """Store a message from Sensor Logger, unless it lacks motion data, as the app's test does.

    Returns what to tell someone who should stop recording. A message may have been held up, so
    outside their period it is still stored, and the analysis keeps only what belongs to that.
    """
    if not device.may_collect:
        return PLEASE_STOP
    participant = work.session.get_one(Participant, device.participant_id)
    message = decode_or_reject(work, device, body)
    if message and any(sensor_named(item.name) for item in message.payload):
        messages.store_message(work, device, body)
    if participant.phase_at(now()) == "running":
        return None
    return (
        f"The study keeps only what you record on the days {periods.describe(participant)}."
        " Stop recording."
    )
