"""Tables of studies and participants, with their devices, consents and screenings."""

from collections.abc import Iterable
from datetime import date, datetime, tzinfo
from typing import Any, Literal
from uuid import UUID
from zoneinfo import ZoneInfo

from sqlalchemy import SmallInteger, UniqueConstraint, false, true
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, TSTZMULTIRANGE, Range
from sqlalchemy.orm import Mapped, mapped_column, relationship

from gaitcore.dose.measures import US_DRINK_GRAMS
from gaitcore.dose.screening import Instrument
from gaitcore.dose.zones import ZoneHistory
from gaitcore.person import Person, Sex
from gaitcore.scoring.estimates import DRUNK_FROM
from services.study.tables.base import Now, Record, Texts, one_of, part_of
from services.study.tables.facts import Entry, Lapse

BodyUnits = Literal["metric", "us"]
Phase = Literal["not_started", "running", "finished"]


def sees_estimates(
    by_study: bool, blinded_arms: Iterable[str], arm: str | None, by_person: bool | None
) -> bool:
    """Return whether a participant sees estimates. Their own setting comes before their arm's.

    Arms are compared without case, so that a roster's "Control" cannot unblind anyone.
    """
    if by_person is not None:
        return by_person
    return by_study and not (arm and arm.casefold() in map(str.casefold, blinded_arms))


class Study(Record):
    """A study and its settings."""

    __tablename__ = "studies"

    name: Mapped[str]
    timezone: Mapped[str]
    simulated: Mapped[bool]
    consent_text: Mapped[str | None]
    help_text: Mapped[str | None]
    survey_url: Mapped[str | None]
    body_units: Mapped[BodyUnits | None]
    """How the pages ask for weight and height. None follows the study's zone."""
    drink_grams: Mapped[float] = mapped_column(default=US_DRINK_GRAMS)
    wrist_bac_per_ug_l: Mapped[float | None]
    """The g/dL that one µg/L at the wrist stands for. Without it, those samples label no BAC."""
    daily_prompt_hour: Mapped[int | None] = mapped_column(default=12)
    remind_after_hours: Mapped[int | None] = mapped_column(default=6)
    report_deadline_hours: Mapped[int] = mapped_column(default=24, server_default="24")
    """How long after the end of a drinking day its report is still on time."""
    hourly_prompt_days: Mapped[Texts]
    hourly_prompts_from: Mapped[int] = mapped_column(default=19)
    hourly_prompts_until: Mapped[int] = mapped_column(default=24)
    min_age: Mapped[int | None]
    max_age: Mapped[int | None]
    min_audit: Mapped[int | None]
    max_audit: Mapped[int | None]
    min_audit_c: Mapped[int | None]
    max_audit_c: Mapped[int | None]
    alert_bac: Mapped[float | None] = mapped_column(default=0.08)
    alert_impairment: Mapped[float | None] = mapped_column(default=DRUNK_FROM)
    silent_after_hours: Mapped[int | None] = mapped_column(default=24)
    shows_estimates: Mapped[bool] = mapped_column(default=True)
    blinded_arms: Mapped[Texts] = mapped_column(server_default="{}")
    raw_retention_days: Mapped[int | None]
    allows_erasure: Mapped[bool] = mapped_column(default=True)
    requires_second_factor: Mapped[bool] = mapped_column(default=False, server_default=false())
    sample_every_s: Mapped[int] = mapped_column(default=300)
    sample_for_s: Mapped[int] = mapped_column(default=60)
    records_gyroscope: Mapped[bool] = mapped_column(default=True, server_default=true())
    beiwe_uses_mobile_data: Mapped[bool] = mapped_column(default=False, server_default=false())
    schedule_changes: Mapped[int] = mapped_column(default=0)
    """How often the schedule changed under release 0.1.0, which added that to Funf's version."""
    funf_pipeline: Mapped[str] = mapped_column(default="gait")
    """The name of the pipeline that is built into the study's Funf app."""
    trains_nightly: Mapped[bool] = mapped_column(default=True)
    learners: Mapped[Texts] = mapped_column(default=["forest"])
    tandem_learners: Mapped[Texts] = mapped_column(default=["forest", "bayesian-network"])
    next_night_at: Mapped[datetime] = mapped_column(index=True)
    """When to look next for new labels to train on."""
    encrypted_key: Mapped[bytes] = mapped_column("sealed_key")
    """The key of its models and its webhook's secret, encrypted with the master key."""
    created_at: Mapped[Now]

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class Participant(Record):
    """A person enrolled in a study, known by a code and never by name."""

    __tablename__ = "participants"
    __table_args__ = (
        one_of("sex", Sex),
        UniqueConstraint("study_id", "code"),
        UniqueConstraint("study_id", "external_id"),
    )

    study_id: Mapped[UUID] = part_of("studies")
    code: Mapped[str]
    external_id: Mapped[str | None]
    """The study's own id. It can identify them, so it stays out of notices and logs."""
    arm: Mapped[str | None]
    """It may be blinded, so no reply to their phone gives it."""
    starts_on: Mapped[date | None]
    ends_on: Mapped[date | None]
    """Their first and last drinking day. None leaves that end of their period open."""
    starts_at: Mapped[datetime | None]
    ends_at: Mapped[datetime | None]
    """When the first day starts and the last ends. `people/periods.py` derives them."""
    shows_estimates: Mapped[bool | None]
    """None follows their arm and the study. `sees_estimates` is the result."""
    sex: Mapped[Sex | None]
    weight_kg: Mapped[float | None]
    height_cm: Mapped[float | None]
    birth_year: Mapped[int | None]
    timezone: Mapped[str]
    earlier_timezones: Mapped[list[dict[str, str]]] = mapped_column(JSONB, default=list)
    """Each `timezone` that they were in before, and `until` when, in order."""
    alert_bac: Mapped[float | None]
    alert_impairment: Mapped[float | None]
    """The limits that staff set for them, in place of the study's."""
    own_alert_bac: Mapped[float | None]
    own_alert_impairment: Mapped[float | None]
    """The limits at which they want their own phone to tell them."""
    withdrawn_at: Mapped[datetime | None]
    past_withdrawals: Mapped[list[Range[datetime]] | None] = mapped_column(TSTZMULTIRANGE)
    """The times from each withdrawal that was undone, until it was."""
    reminded_of: Mapped[date | None]
    """The latest day whose prompt they were reminded of."""
    next_round_at: Mapped[Now] = mapped_column(index=True)
    """When their hourly checks are next due."""
    encrypted_key: Mapped[bytes] = mapped_column("sealed_key")
    """The key of their raw batches, encrypted with the master key."""
    created_at: Mapped[Now]

    study: Mapped[Study] = relationship()
    lapses: Mapped[list[Lapse]] = relationship(viewonly=True, order_by=Lapse.start)

    @property
    def zone(self) -> tzinfo:
        """Their local time, which at any moment is that of the zone that they were then in."""
        if not (earlier := self.earlier_timezones):
            return ZoneInfo(self.timezone)
        return ZoneHistory(
            [*(ZoneInfo(each["timezone"]) for each in earlier), ZoneInfo(self.timezone)],
            [datetime.fromisoformat(each["until"]).timestamp() for each in earlier],
        )

    @property
    def sees_estimates(self) -> bool:
        """Whether their phone is shown estimates and alerts."""
        study = self.study
        return sees_estimates(
            study.shows_estimates, study.blinded_arms, self.arm, self.shows_estimates
        )

    def study_day(self, day: date) -> int | None:
        """Return a drinking day's number, if they have a first day. That is 1, and its eve 0."""
        return (day - self.starts_on).days + 1 if self.starts_on else None

    def phase_at(self, time: datetime) -> Phase:
        """Return whether a time lies before their period, in it or after it."""
        if self.starts_at and time < self.starts_at:
            return "not_started"
        return "finished" if self.ends_at and time >= self.ends_at else "running"

    def takes_part_on(self, day: date) -> bool:
        """Return whether a drinking day lies in their period."""
        return (self.starts_on or day) <= day <= (self.ends_on or day)

    @property
    def person(self) -> Person:
        """Their sex, weight and height, as gaitcore takes them."""
        return Person(self.sex, self.weight_kg, self.height_cm)


class Device(Record):
    """A participant's phone, or one app on it."""

    __tablename__ = "devices"

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    newest_rows: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """The latest time that AWARE has sent, in ms, for each of its tables."""
    funf_served: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """Funf's fixed version on this phone, and the count of its silent checks."""
    audited_reads: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """For each route that it reads, the last date on which the audit trail recorded that."""
    batches_regained_at: Mapped[datetime | None]
    """When it has its whole allowance of batches again, if it streams. See `ingest/messages.py`."""
    push_url: Mapped[str | None]
    push_contact: Mapped[str | None]
    """This server's own address, since Apple's push service wants to know who sends."""
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()


Scope = Literal["collection", "clinicians"]


class Consent(Entry):
    """A participant's consent to the collection of data, or to clinicians seeing it."""

    __tablename__ = "consents"
    __table_args__ = (one_of("scope", Scope),)

    KIND = "consent"
    CONTENT = ("scope", "form", "text", "given_at", "expires_at", "revoked_at")

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    scope: Mapped[Scope]
    form: Mapped[str | None]
    text: Mapped[str | None]
    """The wording that was agreed to, where it is known."""
    given_at: Mapped[datetime]
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()


class Screening(Entry):
    """A participant's answers to the AUDIT or AUDIT-C questionnaire, with the scores."""

    __tablename__ = "screenings"
    __table_args__ = (one_of("instrument", Instrument),)

    KIND = "screening"
    CONTENT = ("instrument", "answers", "taken_at")

    participant_id: Mapped[UUID] = part_of("participants", index=True)
    instrument: Mapped[Instrument]
    answers: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
    score: Mapped[int]
    audit_c_score: Mapped[int]
    taken_at: Mapped[datetime]
    created_at: Mapped[Now]

    participant: Mapped[Participant] = relationship()
