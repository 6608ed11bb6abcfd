"""Which of a project's fields are pulled as what, and the first suggestion for that."""

from dataclasses import replace
from itertools import cycle, islice

from gaitcore.dose import Source
from services.study.infra.errors import InvalidError
from services.study.infra.fields import Input, Zone
from services.study.redcap.projects import Field, Project
from services.study.sheets import vocabulary
from services.study.sheets.cells import DateOrder
from services.study.sheets.choices import Choices
from services.study.sheets.columns import (
    DATED_DRINKS,
    FIELDS,
    MAX_COLUMNS,
    SheetKind,
    has_essentials,
)
from services.study.sheets.reading import read_labelled
from services.study.sheets.sheet import SheetColumn

_SAMPLE_ROWS = 30
_ONLY_IN_FILES = (DATED_DRINKS, "tac_ug_l", "temperature_c", "device")


class MappingChoices(Input):
    """What a coordinator says about pulling one kind of sheet. The rest is suggested."""

    forms: list[str] = []  # noqa: RUF012
    columns: dict[str, str] = {}  # noqa: RUF012
    """What each REDCap field holds, or "" for nothing, by its name."""
    answers: dict[str, str] = {}  # noqa: RUF012
    date_order: DateOrder | None = None
    source: Source | None = None
    timezone: Zone | None = None
    """Of typed times, if that is not each participant's own."""


class FieldMapping(MappingChoices):
    """The choices for every field of the forms, and the labels that they were made for."""

    labels: dict[str, str] = {}  # noqa: RUF012

    @property
    def used(self) -> dict[str, str]:
        """What each field that is pulled holds."""
        return {name: held for name, held in self.columns.items() if held}

    @property
    def choices(self) -> Choices:
        return Choices(**self.model_dump(exclude={"forms", "labels"}))

    def check(self, project: Project) -> None:
        """Refuse a project in which a mapped field is gone, or may now ask something else."""
        for name in self.used:
            if name not in project.fields:
                raise InvalidError(f"The project no longer has the field {name}. Map it again.")
            if vocabulary.words(project.fields[name].label) != vocabulary.words(self.labels[name]):
                raise InvalidError(
                    f"The label of {name} has changed. Check the mapping, and save it."
                )


def meanings_of(kind: SheetKind) -> dict[str, str]:
    """Return what a field can hold, each with its wording."""
    return {name: each.meaning for name, each in FIELDS[kind].items() if name not in _ONLY_IN_FILES}


def complete(
    project: Project, kind: SheetKind, given: MappingChoices
) -> tuple[FieldMapping, list[SheetColumn]]:
    """Fill a coordinator's choices up from the dictionary. Also returns each field as a column."""
    for name in given.forms:
        if name not in project.forms:
            raise InvalidError(f"The project has no form {name[:60]!r}.")
    named = {name: held for name, held in given.columns.items() if held}
    for name, held in named.items():
        if name not in project.fields:
            raise InvalidError(f"The project has no field {name[:60]!r}.")
        if held not in (meanings := meanings_of(kind)):
            raise InvalidError(f"A field cannot be {held[:60]!r}. It can be {', '.join(meanings)}.")
    forms = {project.fields[name].form for name in named.keys() - {project.id_field.name}}
    forms = {*given.forms, *forms} or {*_likely_forms(project, kind)}
    columns = _recognised(project, kind, project.fields_of(forms), given.columns)
    settled = {c.labels[0]: c.field or "" for c in columns if not c.doubt}
    labels = {name: project.fields[name].label for name, held in settled.items() if held}
    found = {
        "forms": [f for f in project.forms if f in forms],
        "columns": settled,
        "labels": labels,
    }
    return FieldMapping(**given.model_dump() | found), columns


def _likely_forms(project: Project, kind: SheetKind) -> list[str]:
    """Return the first form with a kind's values, and for a roster also those with a protocol."""
    held = {
        form: {
            c.field or ""
            for c in _recognised(project, kind, project.fields_of([form])[:MAX_COLUMNS], {})
        }
        for form in project.forms
    }
    likely = [form for form in held if has_essentials(held[form], kind)][:1]
    if kind == "roster":
        likely += [form for form in held if "arm" in held[form]][:1]
    return likely


def _recognised(
    project: Project, kind: SheetKind, fields: list[Field], chosen: dict[str, str]
) -> list[SheetColumn]:
    """Read a made-up table of the fields, so that no data is fetched to find what they hold."""
    if len(fields) > MAX_COLUMNS:
        raise InvalidError(f"The forms have over {MAX_COLUMNS} fields, which is the limit.")
    labels = [[f.name for f in fields], [f.label for f in fields]]
    samples = islice(zip(*(cycle(f.samples) for f in fields), strict=False), _SAMPLE_ROWS)
    body = dict(enumerate(map(list, samples)))
    private = {f.name: "" for f in fields[1:] if f.is_identifier}
    chosen = private | {name: held for name, held in chosen.items() if name in labels[0]}
    columns = read_labelled(labels, body, kind, chosen, []).columns
    whose = "external_id" if kind == "roster" else "participant"
    if whose not in (c.field for c in columns) and project.id_field.name not in chosen:
        columns[0] = replace(columns[0], field=whose, doubt=None)
    meanings = meanings_of(kind)
    return [
        replace(c, examples=[], field=c.field if c.field in meanings else None) for c in columns
    ]
