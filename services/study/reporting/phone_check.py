"""Whether a newly enrolled phone sends data that can be used, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from statistics import median

from sqlalchemy import exists, select

from gaitcore.analysis import GOOD_RATE_HZ
from gaitcore.signals.faults import Fault
from gaitcore.walking.reasons import Reason
from services.study.access.permissions import token_is_valid
from services.study.collectors.beiwe.status import AppStatus, statuses_of
from services.study.infra.backend import UnitOfWork
from services.study.infra.times import CLOCK_SLACK
from services.study.ingest.walks import seconds_of
from services.study.tables import Batch, Device, Message, Participant, Token, Walk

MAX_PHONES, MAX_BATCHES = 3, 12


@dataclass(frozen=True)
class PhoneCheck:
    """What one device's latest batches show. A step is None while nothing tells either way."""

    set_up_at: datetime
    made_contact: bool
    is_sending: bool
    """Whether something of it is still being gathered or analysed."""
    batches: Sequence[Batch]
    """The analysed and rejected ones, newest first."""
    walks: Sequence[Walk]
    app: AppStatus | None
    """For a Beiwe app, what it says of itself."""

    @property
    def with_signal(self) -> list[Batch]:
        return [each for each in self.batches if each.signal_seconds]

    @property
    def readable(self) -> bool | None:
        """Whether the latest batch was not rejected, and some batch has samples."""
        return bool(self.with_signal and not self.batches[0].error) if self.batches else None

    @property
    def clock_is_right(self) -> bool | None:
        """Whether the latest signal is dated between the phone's setting up and its arrival."""
        for batch in self.with_signal:
            earliest, latest = self.set_up_at - CLOCK_SLACK, batch.received_at + CLOCK_SLACK
            return bool(not batch.clock_assumed and batch.end and earliest < batch.end < latest)
        return None

    @property
    def rate_hz(self) -> float | None:
        rates = [each.sample_rate_hz for each in self.with_signal if each.sample_rate_hz]
        return median(rates) if rates else None

    @property
    def is_fast_enough(self) -> bool | None:
        return None if self.rate_hz is None else round(self.rate_hz) >= GOOD_RATE_HZ

    @property
    def faults(self) -> list[Fault]:
        return list(dict.fromkeys(fault for each in self.batches for fault in each.faults))

    @property
    def walking_s(self) -> float:
        return seconds_of(self.walks)

    @property
    def scored_s(self) -> float:
        return seconds_of(each for each in self.walks if not each.set_aside)

    @property
    def reasons_set_aside(self) -> list[Reason]:
        return sorted({each.set_aside for each in self.walks if each.set_aside})

    @property
    def is_usable(self) -> bool:
        """Whether every step has passed."""
        if self.app and self.app.state == "stopped":
            return False
        return all((self.readable, self.clock_is_right, self.is_fast_enough, self.scored_s))


def check_phones(work: UnitOfWork, participant: Participant) -> list[PhoneCheck]:
    """Check a participant's newest devices whose tokens are valid.

    A QR code that was used only for its Beiwe password is left out.
    """
    reported = statuses_of(work, participant)
    apps = {each.device_id: each for each in reported}
    is_valid = exists().where(Token.device_id == Device.id, token_is_valid())
    theirs = select(Device).filter_by(participant_id=participant.id)
    newest = theirs.where(is_valid).order_by(Device.created_at.desc())
    devices = work.session.scalars(newest.limit(MAX_PHONES + len(apps))).all()
    last_used_at = max((each.password_set_at for each in reported), default=None)
    checks = (_check(work, device, apps.get(device.id)) for device in devices)
    return [
        each
        for each in checks
        if each.made_contact or not last_used_at or each.set_up_at > last_used_at
    ][:MAX_PHONES]


def _check(work: UnitOfWork, device: Device, app: AppStatus | None) -> PhoneCheck:
    theirs = select(Batch).filter_by(participant_id=device.participant_id, device_id=device.id)
    theirs = theirs.where(Batch.unusable_as.is_distinct_from("drink_report"))
    latest = work.session.scalars(theirs.order_by(Batch.received_at.desc()).limit(MAX_BATCHES))
    batches = latest.all()
    analysed = [each for each in batches if each.status != "queued"]
    is_streaming = work.session.scalar(select(exists().where(Message.device_id == device.id)))
    walks = select(Walk).where(Walk.batch_id.in_([each.id for each in analysed]))
    contacts = (batches, is_streaming, device.audited_reads, device.funf_served, device.newest_rows)
    return PhoneCheck(
        set_up_at=device.created_at,
        made_contact=any((*contacts, app)),
        is_sending=bool(is_streaming) or len(analysed) < len(batches),
        batches=analysed,
        walks=work.session.scalars(walks).all(),
        app=app,
    )
