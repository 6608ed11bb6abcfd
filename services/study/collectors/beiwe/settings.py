"""The settings that tell a Beiwe app what to record, and when to send it."""

from datetime import timedelta
from typing import Any, NamedTuple

from services.study.collectors.beiwe import accounts
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.people import periods
from services.study.tables import Study

RATE_HZ = 50
BYTES_PER_ROW = 134
"""What one sample of one sensor takes to send, once it is encrypted."""

NOTICE = (
    "The Beiwe app records this phone's motion all day, and sends it to the study with your drink"
    " reports. Android asks to show notifications and to run without battery optimisation, and you"
    " can refuse it your phone number. An iPhone asks for your location “Always”, which only keeps"
    " the app running: no position is stored or sent. If the app crashes, it sends its publisher,"
    " the Onnela Lab at Harvard, a report with your patient ID and this study's server address."
)

CLOSE_FILES_EVERY_S = 900
UPLOAD_EVERY_S = 1800
"""A sample waits for both at most, which must leave time to alert within `alerts.RECENT`. Each file
and each round of uploads has a fixed cost (`benchmarks/beiwe.py`)."""
_NEW_PHONE_EVERY_S = 60
_NEW_FOR = timedelta(minutes=20)
"""A phone that has just joined sends each minute, so that staff can check it there and then."""

_OTHER_STREAMS = (
    *("gps", "calls", "texts", "wifi", "bluetooth", "power_state", "ambient_audio"),
    *("proximity", "magnetometer", "devicemotion", "reachability"),
)
# Android refuses settings that lack any of these, though their streams are off.
_REQUIRED = {
    "gps_on_duration_seconds": 60,  # at 0, an iPhone does not run its accelerometer
    "gps_off_duration_seconds": 600,
    "bluetooth_on_duration_seconds": 60,
    "bluetooth_total_duration_seconds": 300,
    "bluetooth_global_offset_seconds": 0,
    "wifi_log_frequency_seconds": 300,
    "voice_recording_max_time_length_seconds": 240,
    "check_for_new_surveys_frequency_seconds": 1800,
    "seconds_before_auto_logout": 3600,
    "call_clinician_button_text": "Call the study",
    "survey_submit_success_toast_text": "Thank you. Your report is saved.",
    # Otherwise Android asks for phone numbers and to make calls, and registers a second time.
    "call_clinician_button_enabled": False,
    "call_research_assistant_button_enabled": False,
    "use_anonymized_hashing": True,
}


class DailyCost(NamedTuple):
    """The megabytes that a phone sends in a day."""

    without_gyroscope_mb: float
    with_gyroscope_mb: float


def daily_cost(study: Study) -> DailyCost:
    """Return what a study's sampling schedule costs a phone."""
    rows = 86_400 * study.sample_for_s / study.sample_every_s * RATE_HZ
    return DailyCost(rows * BYTES_PER_ROW / 1e6, 2 * rows * BYTES_PER_ROW / 1e6)


def device_settings(work: UnitOfWork, app: accounts.App | None) -> dict[str, Any]:
    """Return an app's settings. They turn every sensor off if it is to record nothing."""
    settings: dict[str, Any] = {
        **_REQUIRED,
        **dict.fromkeys((*_OTHER_STREAMS, "accelerometer", "gyro"), False),
        **_schedule(on_s=60, off_s=240),
        "create_new_data_files_frequency_seconds": CLOSE_FILES_EVERY_S,
        "upload_data_files_frequency_seconds": UPLOAD_EVERY_S,
        "allow_upload_over_cellular_data": False,
        "about_page_text": "The study records nothing from this phone now. Once you have left the"
        " study, delete the app.",
        "consent_form_text": NOTICE,
    }
    if app is None:
        return settings
    study = app.participant.study
    wording = "\n\n".join(filter(None, (study.consent_text, NOTICE)))
    settings["consent_form_text"] = wording
    if not app.may_send:
        return settings
    settings["allow_upload_over_cellular_data"] = study.beiwe_uses_mobile_data
    if app.participant.phase_at(now()) != "running":
        days = periods.describe(app.participant)
        about = f"The study records only on the days {days}, and so records nothing now."
        return settings | {"about_page_text": f"{about}\n\n{wording}"}
    if now() - accounts.joined_at(work, app) < _NEW_FOR:
        settings["create_new_data_files_frequency_seconds"] = _NEW_PHONE_EVERY_S
        settings["upload_data_files_frequency_seconds"] = _NEW_PHONE_EVERY_S
    return settings | {
        **_schedule(study.sample_for_s, study.sample_every_s - study.sample_for_s),
        "accelerometer": True,
        "gyro": study.records_gyroscope,
        "about_page_text": wording,
    }


def _schedule(on_s: int, off_s: int) -> dict[str, int]:
    values = {"frequency": RATE_HZ, "on_duration_seconds": on_s, "off_duration_seconds": off_s}
    return {
        f"{sensor}_{name}": value
        for sensor in ("accelerometer", "gyro")
        for name, value in values.items()
    }
