"""Studies."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import select

from gaitcore.errors import ModelError
from gaitcore.features.catalog import TaskName
from gaitcore.learning.cnn import require_torch
from services.study.access import Caller
from services.study.backend import Work
from services.study.errors import InvalidError
from services.study.paging import Page, PageRequest, paginate
from services.study.tables import Study
from services.study.times import now

NIGHT_HOUR = 3


def create_study(work: Work, name: str, timezone: str, *, simulated: bool = False) -> Study:
    study = Study(
        name=name,
        timezone=timezone,
        simulated=simulated,
        learners=["forest"],
        tandem_learners=["forest", "bayesian-network"],
        next_night_at=next_night(timezone),
    )
    work.session.add(study)
    work.session.flush()
    return study


def choose_learners(study: Study, task: TaskName, learners: Sequence[str]) -> None:
    setattr(
        study,
        "tandem_learners" if task == "tandem" else "learners",
        checked_learners(task, learners),
    )


def set_schedule(study: Study, every_s: int | None, for_s: int | None) -> None:
    """How often, and for how long, a phone that takes its settings from here records."""
    every_s, for_s = every_s or study.sample_every_s, for_s or study.sample_for_s
    if for_s >= every_s:
        raise InvalidError("sample_for_s must be less than sample_every_s.")
    study.schedule_changes += (every_s, for_s) != (study.sample_every_s, study.sample_for_s)
    study.sample_every_s, study.sample_for_s = every_s, for_s


def learners_of(study: Study, task: TaskName) -> list[str]:
    return study.tandem_learners if task == "tandem" else study.learners


def checked_learners(task: TaskName, learners: Sequence[str]) -> list[str]:
    if "cnn" in learners:
        if task == "tandem":
            raise InvalidError("The spectral CNN is for passive walking, not the guided walk.")
        try:
            require_torch()
        except ModelError as error:
            raise InvalidError(str(error)) from None
    return list(dict.fromkeys(learners))


def next_night(timezone: str) -> datetime:
    """The next time that it is `NIGHT_HOUR` there."""
    local = now().astimezone(ZoneInfo(timezone))
    day = local.date() + timedelta(local.hour >= NIGHT_HOUR)
    return datetime.combine(day, time(NIGHT_HOUR), local.tzinfo)


def list_studies(work: Work, caller: Caller, page: PageRequest) -> Page[Study]:
    return paginate(work, select(Study).where(caller.studies), page, Study.created_at, Study.id)
