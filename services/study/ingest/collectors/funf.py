"""Give Funf its configuration. Its archives arrive as ordinary batches."""

import base64
from typing import Any

from gaitcore.formats import funf
from gaitcore.formats.funf.cipher import key_of
from services.study.access.permissions import Caller
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.people.participants import funf_password
from services.study.tables import Participant

_HOUR_S = 3600
_PIPELINE = "gait"
_SENSORS = ("Accelerometer", "Gyroscope")


def funf_config(
    work: UnitOfWork, caller: Caller, urls: dict[str, str], *, old: bool
) -> dict[str, Any]:
    """Return a device's configuration, for Funf 0.3 if `old`, and else for 0.4 and 0.5.

    Six failed uploads silence Funf until its configuration changes, so the version rises daily.
    """
    participant = work.session.get_one(Participant, caller.participant_id)
    study = participant.study
    version = 1 + (now() - study.created_at).days + study.schedule_changes
    if caller.may_collect:
        probes = [f"{funf.PROBES}{name}SensorProbe" for name in _SENSORS]
    else:
        probes = []
        version += 1  # so that the phone takes this as a change, and stops recording
    head = {"name": _PIPELINE, "version": version}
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
    password = funf_password(work, participant, caller.device_id)
    hourly = {"@schedule": {"interval": _HOUR_S}}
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
