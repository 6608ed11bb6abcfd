"""Try a mapping on a project's present records, and save it once nothing is left open."""

from dataclasses import dataclass, replace
from uuid import UUID
from zoneinfo import ZoneInfo

from services.study.access import audit, permissions
from services.study.access.permissions import Caller
from services.study.infra import locks
from services.study.infra.backend import Backend
from services.study.infra.errors import ConflictError
from services.study.redcap import connections, exports, mappings
from services.study.redcap.mappings import FieldMapping, MappingChoices
from services.study.redcap.projects import read_project
from services.study.redcap.syncing import Sync, sync
from services.study.sheets.columns import SheetKind
from services.study.sheets.sheet import SheetColumn
from services.study.tables import Study


@dataclass(frozen=True)
class Preview:
    """How a project's fields are understood, and what a pull would do with them."""

    forms: list[str]
    """All of the project's."""
    mapping: FieldMapping
    columns: list[SheetColumn]
    """Every field of the mapping's forms. Only those that are mapped have examples."""
    form_of: dict[str, str]
    """The form of each field."""
    tried: Sync

    @property
    def unsettled(self) -> list[str]:
        """What keeps the mapping from being saved. Wrong rows do not."""
        doubts = (
            f"Say what {c.heading} holds: it may change {c.doubt}." for c in self.columns if c.doubt
        )
        questions = (
            f"{q.text} Answer {q.key!r} with {' or '.join(q.options) or 'a number'}."
            for q in self.tried.questions
            if q.answer is None
        )
        return [*filter(None, [self.tried.failure]), *doubts, *questions]


def preview(
    backend: Backend,
    caller: Caller,
    study_id: UUID,
    kind: SheetKind,
    given: MappingChoices | None,
    *,
    save: bool,
) -> Preview:
    """Try some choices, or else the saved ones. With `save`, settled ones are saved."""
    with connections.turn_for_request(backend, study_id):
        with backend.transaction() as work:
            asked = connections.require(work, study_id)
            client = connections.client_of(backend, work, asked)
        project = read_project(client, asked.project_id)
        if given is None:
            saved = FieldMapping(**asked.mappings.get(kind, {}))
            forms = [form for form in saved.forms if form in project.forms]
            still = {name: x for name, x in saved.columns.items() if name in project.fields}
            given = saved.model_copy(update={"forms": forms, "columns": still})
        mapping, columns = mappings.complete(project, kind, given)
        export = exports.fetch(client, project, [mapping], ZoneInfo(asked.timezone))
    with backend.transaction() as work:
        study = permissions.find(work, caller, Study, study_id)
        locks.lock_imports(work, study)
        if (connection := connections.require(work, study_id)).id != asked.id:
            raise ConflictError("The study was connected to another project meanwhile.")
        tried = sync(work, connection, export, kind, mapping, dry_run=True)
        examples = {c.labels[0]: c.examples for c in tried.result.columns} if tried.result else {}
        columns = [replace(c, examples=examples.get(c.labels[0], [])) for c in columns]
        form_of = {name: each.form for name, each in project.fields.items()}
        found = Preview(project.forms, mapping, columns, form_of, tried)
        work.audit_targets.clear()
        audit.note_whole_study(work, study)
        if save and not found.unsettled:
            mapping.answers = tried.inferred | mapping.answers
            connection.mappings = {**connection.mappings, kind: mapping.model_dump()}
            connections.make_due(work, connection)
            audit.record(work, caller, "change", "map_redcap")
        else:
            audit.record(work, caller, "read", "preview_redcap")
    return found
