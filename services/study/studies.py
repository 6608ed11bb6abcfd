"""Studies."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import select

from services.study.access import Caller
from services.study.backend import Work
from services.study.paging import Page, PageRequest, paginate
from services.study.tables import Study
from services.study.times import now

NIGHT_HOUR = 3


def create_study(work: Work, name: str, timezone: str, *, simulated: bool = False) -> Study:
    study = Study(
        name=name, timezone=timezone, simulated=simulated, next_night_at=next_night(timezone)
    )
    work.session.add(study)
    work.session.flush()
    return study


def next_night(timezone: str) -> datetime:
    """The next time that it is `NIGHT_HOUR` there."""
    local = now().astimezone(ZoneInfo(timezone))
    day = local.date() + timedelta(local.hour >= NIGHT_HOUR)
    return datetime.combine(day, time(NIGHT_HOUR), local.tzinfo)


def list_studies(work: Work, caller: Caller, page: PageRequest) -> Page[Study]:
    return paginate(work, select(Study).where(caller.studies), page, Study.created_at, Study.id)
