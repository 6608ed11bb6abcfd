"""The database's tables. A change here needs a migration in `migrations/versions/`."""

from services.study.tables.access import (
    Assignment,
    AuditEvent,
    AuditKind,
    FailedSignIn,
    Role,
    SignIn,
    Staff,
    StaffRole,
    Token,
)
from services.study.tables.base import Record
from services.study.tables.drinking import DrinkReport, Reading
from services.study.tables.enrolment import Consent, Scope, Screening
from services.study.tables.learning import (
    UNFINISHED,
    Job,
    JobStatus,
    Model,
    Origin,
    PersonalModel,
    Rerun,
    RerunKind,
    Training,
)
from services.study.tables.notices import Delivery, DeliveryStatus, Notice, NoticeKind, Webhook
from services.study.tables.operation import Attempt, Installation
from services.study.tables.people import Device, Participant, Study
from services.study.tables.recordings import Batch, BatchStatus, Message, Prediction, Walk

__all__ = [
    "UNFINISHED",
    "Assignment",
    "Attempt",
    "AuditEvent",
    "AuditKind",
    "Batch",
    "BatchStatus",
    "Consent",
    "Delivery",
    "DeliveryStatus",
    "Device",
    "DrinkReport",
    "FailedSignIn",
    "Installation",
    "Job",
    "JobStatus",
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
    "Role",
    "Scope",
    "Screening",
    "SignIn",
    "Staff",
    "StaffRole",
    "Study",
    "Token",
    "Training",
    "Walk",
    "Webhook",
]
