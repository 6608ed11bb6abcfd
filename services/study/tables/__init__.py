"""The database's tables. A change here needs a migration in `migrations/versions/`."""

from services.study.tables.access import (
    Assignment,
    AuditEvent,
    AuditKind,
    FailedSignIn,
    KnownBrowser,
    SecondFactor,
    SignIn,
    Staff,
    StaffRole,
    Token,
)
from services.study.tables.base import Record, Role
from services.study.tables.collectors import AppProblem, BeiweAccount, BeiwePhone
from services.study.tables.drinking import DrinkReport, Reading, WristDay
from services.study.tables.estimates import (
    Model,
    Origin,
    PersonalModel,
    Prediction,
    RetirementCause,
    StoredBaseline,
)
from services.study.tables.facts import Correction, Entry, FactKind, Lapse
from services.study.tables.infra import Installation
from services.study.tables.ingest import Attempt, Batch, BatchStatus, Message, Walk
from services.study.tables.notices import Delivery, DeliveryStatus, Notice, NoticeKind, Webhook
from services.study.tables.people import Consent, Device, Participant, Scope, Screening, Study
from services.study.tables.pipeline import (
    UNFINISHED,
    Job,
    JobStatus,
    Rerun,
    RerunKind,
    Revision,
    RevisionCause,
    Training,
)

__all__ = [
    "UNFINISHED",
    "AppProblem",
    "Assignment",
    "Attempt",
    "AuditEvent",
    "AuditKind",
    "Batch",
    "BatchStatus",
    "BeiweAccount",
    "BeiwePhone",
    "Consent",
    "Correction",
    "Delivery",
    "DeliveryStatus",
    "Device",
    "DrinkReport",
    "Entry",
    "FactKind",
    "FailedSignIn",
    "Installation",
    "Job",
    "JobStatus",
    "KnownBrowser",
    "Lapse",
    "Message",
    "Model",
    "Notice",
    "NoticeKind",
    "Origin",
    "Participant",
    "PersonalModel",
    "Prediction",
    "Reading",
    "Record",
    "Rerun",
    "RerunKind",
    "RetirementCause",
    "Revision",
    "RevisionCause",
    "Role",
    "Scope",
    "Screening",
    "SecondFactor",
    "SignIn",
    "Staff",
    "StaffRole",
    "StoredBaseline",
    "Study",
    "Token",
    "Training",
    "Walk",
    "Webhook",
    "WristDay",
]
