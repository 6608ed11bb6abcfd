"""Take the files that a Beiwe app uploads.

An app sends a file again and again until it gets a 200. So whatever a file holds, it is stored,
kept as a rejected batch with the cause, or knowingly discarded. Only an outage raises.
"""

import re
from datetime import tzinfo
from typing import NamedTuple

import msgspec

from gaitcore import RecordingError
from gaitcore.formats import beiwe
from gaitcore.formats.beiwe import cipher
from services.study.access import audit
from services.study.collectors.beiwe import accounts, survey
from services.study.drinking import reports
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import ConflictError, ForbiddenError, InvalidError
from services.study.infra.times import moment
from services.study.ingest import batches, messages
from services.study.people.facts import NO_CONSENT

_NAME = re.compile(
    rf"(?:.*/)?[^_]*_(?P<stream>accel|gyro|surveyAnswers_{survey.SURVEY_ID})_(?P<ms>[0-9]{{1,13}})\b"
)


class _Name(NamedTuple):
    """What a file's name says. The patient ID is left out, since batches' warnings quote it."""

    stream: str
    created_ms: int

    def __str__(self) -> str:
        return f"{self.stream}_{self.created_ms}.csv"


def receive(work: UnitOfWork, app: accounts.App, name: str, content: bytes, zone: tzinfo) -> None:
    """Store a file of motion or of drink reports. Any other, such as the app's log, is not read.

    `zone` is the phone's.
    """
    app.require_access()
    if not (app.is_consenting and (parts := _NAME.match(name))) or cipher.is_blank(content):
        return
    known_as = _Name(parts["stream"], int(parts["ms"]))
    try:
        file = cipher.decrypt(content, accounts.private_key(work, app))
    except RecordingError as error:
        batches.keep_rejected(work, app.caller, content, "encrypted_file", f"{known_as}: {error}")
        return
    if known_as.stream in ("accel", "gyro"):
        _store_motion(work, app, known_as, file, content)
    else:
        _store_report(work, app, known_as, file, zone)


def _store_motion(
    work: UnitOfWork, app: accounts.App, name: _Name, file: cipher.Decrypted, content: bytes
) -> None:
    """Store a sensor's file as a message, which is gathered into a batch with its partner."""
    if any(line[:1].isdigit() for line in file.lines):
        table = b"\n".join(file.lines).decode(errors="replace")
        sensor: beiwe.Sensor = "accel" if name.stream == "accel" else "gyro"
        message = {"beiwe": beiwe.File(str(name), sensor, table, file.damaged)}
        messages.store_message(work, app.caller, msgspec.json.encode(message))
    elif file.damaged:
        cause = f"{beiwe.describe_damage(str(name), file.damaged)} No sample is left."
        batches.keep_rejected(work, app.caller, content, "encrypted_file", cause)


def _store_report(
    work: UnitOfWork, app: accounts.App, name: _Name, file: cipher.Decrypted, zone: tzinfo
) -> None:
    """Store a survey's answers as a drink report, or else keep them for the staff to enter."""
    lines = [line.decode(errors="replace") for line in file.lines]
    try:
        with work.session.begin_nested():
            if answer := survey.read_answers(lines, moment(name.created_ms / 1000), zone):
                if not app.participant.takes_part_on(answer["day"]):
                    return
                reports.add_report(work, app.caller, app.participant, reports.ReportInput(**answer))
                audit.note_participants(work, [app.participant])
                audit.record(work, app.caller, "change", "add_drink_report")
            elif file.damaged:
                raise InvalidError(beiwe.describe_damage(str(name), file.damaged))
    except (InvalidError, ConflictError, ForbiddenError) as error:
        if not str(error).startswith(NO_CONSENT):
            cause = f"A drink report from the Beiwe app was not stored. {error}"
            answers = "\n".join([str(name), *lines]).encode()
            batches.keep_rejected(work, app.caller, answers, "drink_report", cause)
