"""Put the person whose code or id was typed in full before the other results of a search."""

from collections.abc import Callable

from sqlalchemy import func, or_, select

from services.study.infra.backend import UnitOfWork
from services.study.infra.paging import Page, PageRequest
from services.study.tables import Participant, Study


def is_named(person: Participant, text: str) -> bool:
    """Return whether a text is a person's whole code or id, in any case."""
    return any(name and name.lower() == text.lower() for name in (person.code, person.external_id))


def exact_first(
    work: UnitOfWork,
    study: Study,
    text: str,
    page: PageRequest,
    search: Callable[[str, PageRequest], Page[Participant]],
) -> Page[Participant]:
    """Return a page of a search for a text, with any exact match moved to the top of the first."""
    found = search(text, page)
    if not text:
        return found
    names = Participant.code, Participant.external_id
    is_exact = or_(*(func.lower(name) == func.lower(text) for name in names))
    exact = work.session.scalars(select(Participant).filter_by(study_id=study.id).where(is_exact))
    # The search decides whether the caller is shown them.
    first = [each for each in exact.all() if each in search(each.code, PageRequest()).items]
    others = [each for each in found.items if each not in first]
    return Page(others if page.cursor else first + others, found.next)
