"""Studies."""

from sqlalchemy import select

from services.study.access import Caller
from services.study.backend import Work
from services.study.paging import Page, PageRequest, paginate
from services.study.tables import Study


def create_study(work: Work, name: str, timezone: str, *, simulated: bool = False) -> Study:
    study = Study(name=name, timezone=timezone, simulated=simulated)
    work.session.add(study)
    work.session.flush()
    return study


def list_studies(work: Work, caller: Caller, page: PageRequest) -> Page[Study]:
    return paginate(work, select(Study).where(caller.studies), page, Study.created_at, Study.id)
