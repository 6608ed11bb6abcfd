"""Answer the AWARE client: its settings, and the rows that it syncs."""

import json
import re
from datetime import timedelta
from typing import Any

from sqlalchemy import select

from gaitcore.formats.json_files import AWARE_TABLES
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import CLOCK_SLACK, now
from services.study.ingest import messages
from services.study.ingest.messages import decode_or_reject
from services.study.tables import Device, Participant

LEAVES_AFTER = timedelta(days=7)
"""How long after its period a phone stays in the study. Leaving deletes what it has not sent."""

_PERIOD_US = 20_000
_CLEAN_DAILY = "3"
"""AWARE's code for deleting the synced rows that are over a day old."""


def aware_settings(work: UnitOfWork, caller: Caller, study_url: str) -> list[dict[str, Any]]:
    """Return the configuration that makes AWARE sync to `study_url`, with its sensors on or off."""
    settings = {
        "status_webservice": "true",
        "webservice_server": study_url,
        "frequency_webservice": "60",
        "webservice_wifi_only": "false",
        "webservice_charging": "false",
        "frequency_clean_old_data": _CLEAN_DAILY,
    }
    participant = work.session.get_one(Participant, caller.participant_id)
    study = participant.study
    records = caller.may_collect and participant.phase_at(now()) == "running"
    for sensor, wanted in (("accelerometer", True), ("gyroscope", study.records_gyroscope)):
        settings |= {
            f"status_{sensor}": "true" if wanted and records else "false",
            f"frequency_{sensor}": str(_PERIOD_US),
        }
    return [{"sensors": [{"setting": k, "value": v} for k, v in settings.items()], "plugins": []}]


def aware_check(work: UnitOfWork, caller: Caller, study_url: str) -> list[dict[str, Any]]:
    """Tell an Android phone whether to stay in the study.

    It fetches its settings only on joining. So for someone with a period they come with this reply,
    and turn the sensors on and off.
    """
    participant = work.session.get_one(Participant, caller.participant_id)
    stays = caller.may_collect and participant.phase_at(now() - LEAVES_AFTER) != "finished"
    config = "[]"
    if stays and (participant.starts_on or participant.ends_on):
        config = json.dumps(aware_settings(work, caller, study_url)[0])
    return [{"status": stays, "config": config}]


def aware_insert(work: UnitOfWork, caller: Caller, table: str, rows: bytes) -> None:
    """Store the rows that AWARE syncs for a motion sensor. Any other table is ignored unread."""
    if table not in AWARE_TABLES:
        return
    body = b'{"table": "%s", "rows": %s}' % (table.encode(), rows)
    message = decode_or_reject(work, caller, body)
    if not message or not message.rows:
        return
    device = work.session.scalars(locks.locked(select(Device).filter_by(id=caller.device_id))).one()
    # The phone sends only what is newer than this, so one date in the future would silence it.
    latest_ms = (now() + CLOCK_SLACK).timestamp() * 1000
    stamps = (str(row.timestamp) for row in message.rows)
    times_ms = [
        float(t) for t in stamps if re.fullmatch(r"\d+(\.\d*)?", t) and float(t) < latest_ms
    ]
    if newest_ms := max([device.newest_rows.get(table, 0), *times_ms]):
        device.newest_rows = {**device.newest_rows, table: newest_ms}
    if table != "linear_accelerometer" or "accelerometer" not in device.newest_rows:
        messages.store_message(work, caller, body)


def aware_latest(work: UnitOfWork, caller: Caller, table: str) -> list[dict[str, int]]:
    """Return the time of the newest row received for a table, after which AWARE resumes."""
    newest_ms = work.session.get_one(Device, caller.device_id).newest_rows.get(table)
    return [{"timestamp": round(newest_ms)}] if newest_ms else []
