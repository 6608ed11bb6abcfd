"""What Funf, Sensor Logger and AWARE each need of the service."""

import base64
import re
from typing import Any

from gaitcore import RecordingError
from gaitcore.formats import funf
from gaitcore.formats.columns import sensor_named
from gaitcore.formats.funf.cipher import key_of
from gaitcore.formats.json_files import AWARE_TABLES, Message, decode
from services.study import batches, messages
from services.study.access import Caller
from services.study.backend import Work
from services.study.participants import funf_password
from services.study.tables import Device, Participant
from services.study.times import CLOCK_SLACK, now

_HOUR_S = 3600
_PIPELINE = "gait"
_SENSORS = ("Accelerometer", "Gyroscope")
_PERIOD_US = 20_000


def funf_config(work: Work, caller: Caller, urls: dict[str, str], *, old: bool) -> dict[str, Any]:
    """For Funf 0.3 if `old`, else for 0.4 and 0.5.

    Six failed uploads silence Funf until its configuration changes, so the version rises daily.
    """
    participant = work.session.get_one(Participant, caller.participant_id)
    study, probes = participant.study, [f"{funf.PROBES}{name}SensorProbe" for name in _SENSORS]
    probes *= caller.may_collect
    head = {
        "name": _PIPELINE,
        "version": 1 + (now() - study.created_at).days + study.schedule_changes + (not probes),
    }
    if old:
        request = {"PERIOD": study.sample_every_s, "DURATION": study.sample_for_s}
        return head | {
            "configUpdateUrl": urls["funf_0_3_config"],
            "configUpdatePeriod": _HOUR_S,
            "dataUploadUrl": urls["funf_data"],
            "dataUploadPeriod": _HOUR_S,
            "dataUploadOnWifiOnly": False,
            "dataArchivePeriod": _HOUR_S,
            "dataRequests": {probe: [request] for probe in probes},
        }
    password, hourly = (
        funf_password(work, participant, caller.device_id),
        {"@schedule": {"interval": _HOUR_S}},
    )
    schedule = {"interval": study.sample_every_s, "duration": study.sample_for_s, "strict": True}
    # The key wins over the password, and spares the phone a derivation that differs between Javas.
    secret = {"password": password, "key": base64.b64encode(key_of(password)).decode()}
    return head | {
        "archive": {"name": _PIPELINE, **secret, **hourly},
        "upload": {"url": urls["funf_data"], "wifiOnly": False, **hourly},
        "update": {"url": urls["funf_config"], **hourly},
        "data": [
            {"@type": probe, "sensorDelay": "GAME", "@schedule": schedule} for probe in probes
        ],
    }


def push(work: Work, device: Caller, body: bytes) -> None:
    """A message from Sensor Logger. One without motion, such as its test, is not kept."""
    message = _read_or_keep_apart(work, device, body)
    if message and any(sensor_named(item.name) for item in message.payload):
        messages.keep(work, device, body)


def aware_settings(study_url: str) -> list[dict[str, Any]]:
    settings = {
        "status_webservice": "true",
        "webservice_server": study_url,
        "frequency_webservice": "60",
    }
    for sensor in _SENSORS:
        settings |= {
            f"status_{sensor.lower()}": "true",
            f"frequency_{sensor.lower()}": str(_PERIOD_US),
        }
    return [{"sensors": [{"setting": k, "value": v} for k, v in settings.items()], "plugins": []}]


def aware_insert(work: Work, caller: Caller, table: str, rows: bytes) -> None:
    """Rows of any other table are passed over unread."""
    if table not in AWARE_TABLES:
        return
    body = b'{"table": "%s", "rows": %s}' % (table.encode(), rows)
    if not (message := _read_or_keep_apart(work, caller, body)) or not message.rows:
        return
    device = work.session.get_one(Device, caller.device_id, with_for_update={"key_share": True})
    # The phone sends only what is newer than this, so one date in the future would silence it.
    latest_ms = (now() + CLOCK_SLACK).timestamp() * 1000
    stamps = (str(row.timestamp) for row in message.rows)
    times_ms = [
        float(t) for t in stamps if re.fullmatch(r"\d+(\.\d*)?", t) and float(t) < latest_ms
    ]
    if newest_ms := max([device.newest_rows.get(table, 0), *times_ms]):
        device.newest_rows = {**device.newest_rows, table: newest_ms}
    if table != "linear_accelerometer" or "accelerometer" not in device.newest_rows:
        messages.keep(work, caller, body)


def aware_latest(work: Work, caller: Caller, table: str) -> list[dict[str, int]]:
    newest_ms = work.session.get_one(Device, caller.device_id).newest_rows.get(table)
    return [{"timestamp": round(newest_ms)}] if newest_ms else []


def _read_or_keep_apart(work: Work, device: Caller, body: bytes) -> Message | None:
    """These apps never send again, so a broken message becomes a rejected batch of its own."""
    try:
        return decode(body, Message)
    except RecordingError:
        batches.receive(work, device, body, batches.Upload())
        return None
