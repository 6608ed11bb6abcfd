"""Give Funf its configuration. Its archives arrive as ordinary batches.

Funf rebuilds its pipeline whenever the configuration differs in any way, which is unsafe on 0.5.
So a phone gets the same one each time, unless its settings change or it has fallen silent.
"""

import base64
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import exists, select

from gaitcore.formats import funf
from gaitcore.formats.funf.cipher import key_of
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import moment, now
from services.study.people.participants import funf_password
from services.study.tables import Batch, Device, Study

# A sample waits for an archive and then for an upload. Android may delay each by its interval
# again, and the sum must still be under `alerts.RECENT`. The two have no common factor, since an
# upload that coincides with an archive can send a file that is still empty.
_ARCHIVE_EVERY_S, _UPLOAD_EVERY_S = 1200, 781
_UPDATE_EVERY_S = 3600
_REVIVE_AT_CHECKS = (3, 24, 168)
"""After how many hourly checks without an upload a phone's configuration is changed."""


@dataclass
class _Served:
    """What is remembered of a phone between its fetches, in `Device.funf_served`."""

    version: int
    """Funf's SQLite schema version, which never changes. A lower one crashes the app. So can a
    higher one on 0.5, where the replaced pipeline goes on opening the file with the old one."""
    checked_at_s: float
    silent_checks: int = 0
    revivals: int = 0


def funf_config(
    work: UnitOfWork, caller: Caller, urls: dict[str, str], *, old: bool
) -> dict[str, Any]:
    """Return a device's configuration, for Funf 0.3 if `old`, and else for 0.4 and 0.5."""
    device = work.session.scalars(locks.locked(select(Device).filter_by(id=caller.device_id))).one()
    study = device.participant.study
    if device.funf_served:
        served = _Served(**device.funf_served)
    else:
        served = _Served(_first_version(study), now().timestamp())
    records = caller.may_collect and device.participant.phase_at(now()) == "running"
    if records and not old:  # 0.3 forgets its failed uploads by itself
        _check_for_silence(work, device, served)
    device.funf_served = asdict(served)

    sensors = ["Accelerometer", "Gyroscope"] if study.records_gyroscope else ["Accelerometer"]
    probes = [f"{funf.PROBES}{name}SensorProbe" for name in sensors] if records else []
    head = {"name": study.funf_pipeline, "version": served.version}
    if old:
        request = {"PERIOD": study.sample_every_s, "DURATION": study.sample_for_s}
        return head | {
            "configUpdateUrl": urls["funf_0_3_config"],
            "configUpdatePeriod": _UPDATE_EVERY_S,
            "dataUploadUrl": urls["funf_data"],
            "dataUploadPeriod": _UPLOAD_EVERY_S,
            "dataUploadOnWifiOnly": False,
            "dataArchivePeriod": _ARCHIVE_EVERY_S,
            "dataRequests": {probe: [request] for probe in probes},
        }
    password = funf_password(work, device.participant, device.id)
    # The key wins over the password, and spares the phone a derivation that differs between Javas.
    secret = {"password": password, "key": base64.b64encode(key_of(password)).decode()}
    upload_url = urls["funf_data"] + (f"?revival={served.revivals}" if served.revivals else "")
    sampling = _every(study.sample_every_s, duration=study.sample_for_s, strict=True)
    return head | {
        "archive": {"name": study.funf_pipeline, **secret, **_every(_ARCHIVE_EVERY_S)},
        "upload": {"url": upload_url, "wifiOnly": False, **_every(_UPLOAD_EVERY_S)},
        "update": {"url": urls["funf_config"], **_every(_UPDATE_EVERY_S)},
        "data": [{"@type": probe, "sensorDelay": "GAME", **sampling} for probe in probes],
    }


def _every(interval_s: int, *, strict: bool = False, **more: int) -> dict[str, Any]:
    """Write a schedule. Funf 0.5 never runs one that leaves out `strict`."""
    return {"@schedule": {"interval": interval_s, **more, "strict": strict}}


def _first_version(study: Study) -> int:
    """Return the highest version that release 0.1.0 can have served in a study."""
    return 2 + max(0, (now() - study.created_at).days) + study.schedule_changes


def _check_for_silence(work: UnitOfWork, device: Device, served: _Served) -> None:
    """Count a fetch that follows no upload, and revive the phone after several in a row.

    Six failed uploads stop Funf from uploading until its configuration changes. Fetches are counted
    rather than hours, so that a phone that was only off or offline is left alone.
    """
    if now().timestamp() - served.checked_at_s < _UPDATE_EVERY_S / 2:
        return
    uploaded = exists().where(
        Batch.participant_id == device.participant_id,
        Batch.device_id == device.id,
        Batch.received_at >= moment(served.checked_at_s),
        Batch.archived_at_s.is_not(None),  # the phone page may share the device's token
    )
    served.silent_checks = 0 if work.session.scalar(select(uploaded)) else served.silent_checks + 1
    served.checked_at_s = now().timestamp()
    if served.silent_checks in _REVIVE_AT_CHECKS:
        served.revivals += 1
