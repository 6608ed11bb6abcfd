"""The database's tables. A change here needs a migration in `migrations/versions/`."""

from services.study.tables.base import Record
from services.study.tables.drinking import DrinkReport, Reading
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
from services.study.tables.people import Device, Participant, Role, Study, Token
from services.study.tables.recordings import Batch, BatchStatus, Message, Prediction, Walk

__all__ = [
    "UNFINISHED",
    "Batch",
    "BatchStatus",
    "Device",
    "DrinkReport",
    "Job",
    "JobStatus",
    "Message",
    "Model",
    "Origin",
    "Participant",
    "PersonalModel",
    "Prediction",
    "Reading",
    "Record",
    "Rerun",
    "RerunKind",
    "Role",
    "Study",
    "Token",
    "Training",
    "Walk",
]
