"""Import one kind of sheet from an export, for a pull or for its preview."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple
from uuid import UUID

from services.study.infra.backend import UnitOfWork
from services.study.infra.errors import InvalidError
from services.study.redcap import exports
from services.study.redcap.client import printable
from services.study.redcap.erased import ErasedIds
from services.study.redcap.mappings import FieldMapping
from services.study.redcap.mirror import Mirror
from services.study.sheets.choices import Question, Questions
from services.study.sheets.columns import SheetKind
from services.study.sheets.rows import ImportResult, SheetImport
from services.study.tables import Participant, RedcapConnection


class Problem(NamedTuple):
    """A row that was left out."""

    kind: str
    place: str
    cause: str
    participant_id: UUID | None


@dataclass
class Sync:
    """What importing one kind did, or would do. It has a `result` or else a `failure`."""

    result: ImportResult | None = None
    failure: str | None = None
    problems: list[Problem] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    inferred: dict[str, str] = field(default_factory=dict)
    places: dict[int, str] = field(default_factory=dict)
    changed: set[Participant] = field(default_factory=set)
    deleted: int = 0
    held_deletions: int = 0


def sync(
    work: UnitOfWork,
    connection: RedcapConnection,
    export: exports.Export,
    kind: SheetKind,
    mapping: FieldMapping,
    *,
    allowed_deletions: int = 0,
    dry_run: bool = False,
) -> Sync:
    """Bring a study into line with an export. The caller holds `lock_imports`."""
    mirror, erased = Mirror(work, connection, allowed_deletions), ErasedIds(work, connection.study)
    questions = Questions(mapping.answers)

    @cache
    def is_erased(text: str) -> bool:
        return not mirror.known_as(text) and text in erased

    try:
        mapping.check(export.project)
        source = exports.as_sheet(export, kind, mapping, questions, is_erased)
        mirror.follow(source)
        result = SheetImport(mirror, mapping.choices, questions).run(source.sheet, dry_run=dry_run)
    except InvalidError as error:
        cause = str(error).replace("The file", "The mapping")
        return Sync(failure=cause, questions=list(questions.asked.values()))
    ids = {number: person.id for number, person in mirror.people.items() if person}
    return Sync(
        result=replace(result, notes=list(map(source.located, result.notes))),
        problems=[
            Problem(kind, source.places[number], printable(source.located(cause)), ids.get(number))
            for number, cause in sorted(mirror.errors.items())
        ],
        questions=[replace(q, text=source.located(q.text)) for q in questions.asked.values()],
        inferred=questions.inferred,
        places=source.places,
        changed=mirror.changed,
        deleted=mirror.deleted,
        held_deletions=mirror.held_deletions,
    )
