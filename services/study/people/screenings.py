"""AUDIT and AUDIT-C answers, and who is eligible for a study."""

from datetime import datetime

from sqlalchemy import ColumnElement, ScalarSelect, and_, select, true
from sqlalchemy.orm import InstrumentedAttribute

from gaitcore.dose.screening import Instrument, validation_error
from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.infra.paging import Page, PageRequest, paginate
from services.study.infra.times import check_clock, now
from services.study.tables import Participant, Screening, Study


def add_screening(
    work: UnitOfWork,
    participant: Participant,
    instrument: Instrument,
    answers: list[int],
    taken_at: datetime | None,
) -> Screening:
    """Check, score and store a participant's answers to a questionnaire."""
    if fault := validation_error(instrument, answers):
        raise InvalidError(fault)
    taken_at = taken_at or now()
    check_clock("taken_at", taken_at)
    screening = Screening(
        participant=participant,
        instrument=instrument,
        answers=answers,
        score=sum(answers),
        audit_c_score=sum(answers[:3]),
        taken_at=taken_at,
    )
    work.session.add(screening)
    work.session.flush()
    return screening


def list_screenings(
    work: UnitOfWork, participant: Participant, page: PageRequest
) -> Page[Screening]:
    """Return a page of a participant's screenings."""
    query = select(Screening).filter_by(participant_id=participant.id)
    return paginate(work, query, page, Screening.taken_at, Screening.id)


def is_eligible(study: Study) -> ColumnElement[bool]:
    """Return the SQL condition that a participant meets all of a study's criteria.

    It is NULL if no criterion fails but one cannot be judged yet.
    """
    return and_(true(), *_criteria(study).values())


def eligibility(
    work: UnitOfWork, participant: Participant
) -> tuple[bool | None, dict[str, bool | None]]:
    """Return whether a participant is eligible, and whether they meet each criterion.

    None means that it is not known.
    """
    criteria = _criteria(participant.study)
    query = select(is_eligible(participant.study), *criteria.values()).select_from(Participant)
    verdict, *met = work.session.execute(query.where(Participant.id == participant.id)).one()
    return verdict, dict(zip(criteria, met, strict=True))


def _criteria(study: Study) -> dict[str, ColumnElement[bool]]:
    """Return the SQL condition for each criterion that the study sets, by the setting's name.

    A year of birth allows two ages, and the younger is taken.
    """
    values = {
        "age": now().year - 1 - Participant.birth_year,
        "audit": _latest(Screening.score, Screening.instrument == "audit"),
        "audit_c": _latest(Screening.audit_c_score, true()),
    }
    criteria = {}
    for name, value in values.items():
        if (minimum := getattr(study, f"min_{name}")) is not None:
            criteria[f"min_{name}"] = value >= minimum
        if (maximum := getattr(study, f"max_{name}")) is not None:
            criteria[f"max_{name}"] = value <= maximum
    return criteria


def _latest(score: InstrumentedAttribute[int], condition: ColumnElement[bool]) -> ScalarSelect[int]:
    theirs = select(score).where(Screening.participant_id == Participant.id, condition)
    newest_first = theirs.order_by(Screening.taken_at.desc(), Screening.created_at.desc())
    return newest_first.limit(1).correlate(Participant).scalar_subquery()
