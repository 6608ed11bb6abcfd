"""What a Beiwe app's heartbeats and status reports say about why nothing arrives."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal
from uuid import UUID

import msgspec
from sqlalchemy import ColumnElement, func, select

from services.study.access.permissions import token_is_valid
from services.study.collectors.beiwe.accounts import App
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import now
from services.study.tables import AppProblem, Batch, BeiwePhone, Participant, Token

AppState = Literal["running", "stopped", "permission_denied", "waiting_for_wifi"]

STOPPED_AFTER = timedelta(hours=2)
"""An app sends a heartbeat every five minutes, whenever it runs and has any connection."""
WAITING_AFTER = timedelta(hours=2)
"""A wait for Wi-Fi this long has kept walks back until they are too old to alert."""

_SIGNS: dict[str, tuple[AppProblem, tuple[str, ...]]] = {
    # An iPhone's:
    "location_permission": (
        "location",
        ("not_determined", "restricted", "denied", "authorized_when_in_use"),
    ),
    "location_services_enabled": ("location", ("false",)),
    "on_wifi": ("wifi", ("false",)),
    # Android's:
    "power_is_ignoring_battery_optimizations": ("battery", ("false",)),
    "permission_post_notifications": ("notifications", ("false",)),
    "power_is_power_save_mode": ("power_saving", ("true",)),
    "can_upload": ("wifi", ("false",)),
}
"""The fields of a status report that can show a problem, and the values that do."""
_PERMISSIONS: set[AppProblem] = {"location", "battery", "notifications"}


@dataclass(frozen=True)
class AppStatus:
    """When an app was last heard from, what it then reported, and when it last sent a file."""

    device_id: UUID
    model: str | None
    password_set_at: datetime
    heard_at: datetime
    problems: Sequence[AppProblem]
    uploaded_at: datetime | None

    @property
    def state(self) -> AppState:
        """The likeliest cause of a silence, or `running` if there is none."""
        if self.heard_at < now() - STOPPED_AFTER:
            return "stopped"
        if _PERMISSIONS.intersection(self.problems):
            return "permission_denied"
        has_waited = self.uploaded_at is None or self.uploaded_at < now() - WAITING_AFTER
        return "waiting_for_wifi" if "wifi" in self.problems and has_waited else "running"


def note_contact(app: App, report: str) -> None:
    """Record that an app is alive, and the problems in its status report, which is JSON."""
    if app.phone.heard_at and not app.may_send:  # all that is kept is that it joined
        return
    app.phone.heard_at = now()
    with suppress(msgspec.DecodeError, RecursionError):
        fields = msgspec.json.decode(report, type=dict[str, object])
        problems = {
            problem
            for name, (problem, values) in _SIGNS.items()
            if str(fields.get(name)).lower() in values
        }
        if app.participant.study.beiwe_uses_mobile_data:
            problems.discard("wifi")
        app.phone.problems = sorted(problems)


def statuses(work: UnitOfWork, *whose: ColumnElement[bool]) -> dict[UUID, list[AppStatus]]:
    """Return, by participant, the apps whose tokens are valid, the last to set a password first."""
    sent = select(func.max(Batch.received_at)).where(
        Batch.participant_id == BeiwePhone.participant_id, Batch.device_id == BeiwePhone.device_id
    )
    times = BeiwePhone.password_set_at, BeiwePhone.heard_at
    query = (
        select(Participant.id, BeiwePhone.device_id, BeiwePhone.model, *times, BeiwePhone.problems)
        .add_columns(sent.scalar_subquery())
        .select_from(BeiwePhone)
        .join(Participant, Participant.id == BeiwePhone.participant_id)
        .join(Token, Token.id == BeiwePhone.token_id)
        .where(*whose, token_is_valid(), BeiwePhone.heard_at.is_not(None))
        .order_by(BeiwePhone.password_set_at.desc())
    )
    found: dict[UUID, list[AppStatus]] = {}
    for participant_id, *fields in work.session.execute(query):
        found.setdefault(participant_id, []).append(AppStatus(*fields))
    return found


def statuses_of(work: UnitOfWork, participant: Participant) -> list[AppStatus]:
    """Return what `statuses` does for one participant."""
    return statuses(work, Participant.id == participant.id).get(participant.id, [])


def current_status(work: UnitOfWork, participant: Participant) -> AppStatus | None:
    """Return the status of the app on a participant's newest phone, if they use Beiwe."""
    return next(iter(statuses_of(work, participant)), None)
