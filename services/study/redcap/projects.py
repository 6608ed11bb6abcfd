"""A project's data dictionary: what each field asks, and what its stored values mean."""

import html
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from services.study.infra.errors import InvalidError
from services.study.redcap.client import Client, Row, printable
from services.study.sheets import vocabulary

_WITHOUT_DATA = ("descriptive", "file")
_FIXED_CHOICES = {"yesno": {"1": "Yes", "0": "No"}, "truefalse": {"1": "Yes", "0": "No"}}
_MAX_UNIT_CHARS = 20
"""A field's note up to this long, such as "lbs", is read as part of its label."""
_SAMPLES = {"datetime": "2026-03-14 09:30", "date": "2026-03-14", "time": "21:30", "": "3"}
"""A value of each kind of text field, by the start of its validation's name."""

NOT_COMPLETED = "[not completed]"
NO_ANSWER = "NA"


@dataclass(frozen=True)
class Field:
    """One field of a form. A survey's timestamp counts as one, with the type `timestamp`."""

    name: str
    form: str
    type: str
    label: str
    choices: dict[str, str] = field(default_factory=dict)
    """The label of each code."""
    validation: str = ""
    is_identifier: bool = False

    @property
    def columns(self) -> list[str]:
        """Its columns in an export. A checkbox has one for each choice."""
        if self.type != "checkbox":
            return [self.name]
        return [f"{self.name}___{re.sub('[^a-z0-9]', '_', code.lower())}" for code in self.choices]

    @property
    def samples(self) -> list[str]:
        """Values that it could have, by which it is recognised before any of its data is read."""
        if self._is_one_box:
            return ["Yes", "No"]
        is_dated = "date" in vocabulary.words(f"{self.name} {self.label}").split()
        validation = self.validation or "date" * is_dated
        kinds = (x for start, x in _SAMPLES.items() if validation.startswith(start))
        return list(self.choices.values()) or [next(kinds)]

    @property
    def _is_one_box(self) -> bool:
        return self.type == "checkbox" and len(self.choices) == 1

    def is_answered(self, row: Row) -> bool:
        """Return whether someone entered it. An untouched form has zeros and calculations too."""
        if self.type == "checkbox":
            return any(row[column] == "1" for column in self.columns)
        return self.type != "calc" and bool(row[self.name].strip())

    def text(self, row: Row, missing_codes: Collection[str]) -> str:
        """Return its value in a row, as a person would write it in a sheet."""
        if self._is_one_box:
            return {"1": "Yes", "0": "No"}.get(row[self.columns[0]], "")
        if self.type == "checkbox":
            boxes = zip(self.columns, self.choices.values(), strict=True)
            return " and ".join(label for column, label in boxes if row[column] == "1")
        if (value := row[self.name].strip()) in missing_codes:
            return NO_ANSWER
        if self.choices and value:
            return self.choices.get(value, f"the removed choice {value}")
        return value.replace(",", ".") if "comma_decimal" in self.validation else value


@dataclass(frozen=True)
class Project:
    """A project and its fields, of which the first is the record id."""

    id: str
    missing_codes: frozenset[str]
    fields: dict[str, Field]
    instructions: dict[str, list[str]]
    """The section headers and descriptive texts of each form."""

    @property
    def id_field(self) -> Field:
        return next(iter(self.fields.values()))

    @property
    def forms(self) -> list[str]:
        return list(self.instructions)

    def fields_of(self, forms: Collection[str]) -> list[Field]:
        """Return the record id, and the fields of some forms."""
        return [f for f in self.fields.values() if f.form in forms or f is self.id_field]


def describe(client: Client) -> dict[str, str]:
    """Return the `project_id`, `project_title` and `missing_data_codes` of a token's project."""
    match client.document("project"):
        case ({"project_id": _} as about) | [{"project_id": _} as about]:
            names = ("project_id", "project_title", "missing_data_codes")
            return {name: str(about.get(name) or "") for name in names}
    raise InvalidError("The reply is not REDCap's description of a project.")


def read_project(client: Client, project_id: str) -> Project:
    """Fetch a project's dictionary, unless the token now opens another project."""
    about = describe(client)
    if printable(about["project_id"]) != project_id:
        raise InvalidError(f"The token no longer opens project {project_id}, but another.")
    fields: dict[str, Field] = {}
    instructions: dict[str, list[str]] = {}
    try:
        for entry in client.document("metadata"):
            found = _field_of(entry)
            said = [
                _plain(entry.get("section_header") or ""),
                found.label * (found.type == "descriptive"),
            ]
            instructions.setdefault(found.form, []).extend(filter(None, said))
            if found.type not in _WITHOUT_DATA:
                fields[found.name] = found
    except (AttributeError, KeyError, TypeError):
        raise InvalidError("The reply is not REDCap's data dictionary.") from None
    if not fields:
        raise InvalidError("The project has no fields that the token may read.")
    for form in instructions:
        name = f"{form}_timestamp"
        fields.setdefault(name, Field(name, form, "timestamp", "", validation="datetime"))
    return Project(
        project_id, frozenset(_choices(about["missing_data_codes"])), fields, instructions
    )


def _field_of(entry: dict[str, Any]) -> Field:
    kind, label = entry["field_type"], _plain(entry["field_label"])
    choices = _FIXED_CHOICES.get(kind, {})
    if kind in ("radio", "dropdown", "checkbox"):
        choices = _choices(entry["select_choices_or_calculations"])
    if kind == "checkbox" and len(choices) == 1:
        label = " ".join([label, *choices.values()]).strip()
    if 0 < len(note := _plain(entry.get("field_note") or "")) <= _MAX_UNIT_CHARS:
        label = f"{label} ({note})"
    is_calculated = "@CALC" in (entry.get("field_annotation") or "")
    return Field(
        name=printable(entry["field_name"]),
        form=printable(entry["form_name"]),
        type="calc" if is_calculated else kind,
        label=label,
        choices=choices,
        validation=str(entry.get("text_validation_type_or_show_slider_number") or ""),
        is_identifier=entry.get("identifier") == "y",
    )


def _choices(text: str) -> dict[str, str]:
    """Parse `code, label | code, label`."""
    pairs = (each.partition(",") for each in re.split(r"[|\n]", text) if each.strip())
    return {code.strip(): _plain(label) for code, _, label in pairs}


def _plain(label: str) -> str:
    """Return a label without its HTML."""
    return printable(html.unescape(re.sub(r"</?[A-Za-z][^<>]*>", " ", label)))
