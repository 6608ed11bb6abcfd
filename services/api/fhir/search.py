"""Parse a search by the rules of FHIR R4.

Values with commas between them are alternatives, and each repetition of a parameter must hold too.
A backslash escapes a comma, a `|`, a `$` or itself. `_format`, `_pretty`, `_total` and `_sort=date`
are accepted, and change nothing.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple
from uuid import UUID

from services.api.dependencies import MAX_PAGE
from services.study.infra.errors import InvalidError
from services.study.infra.paging import PageRequest

Pairs = Sequence[tuple[str, str]]


class Parameter(NamedTuple):
    """A search parameter: its FHIR type, and what it takes."""

    type: Literal["token", "reference", "date"]
    description: str


_ID = Parameter("token", "The resource's id.")
_PATIENT = Parameter("reference", "An id, `Patient/` and an id, or the Patient's full URL.")
_CODE = Parameter("token", "`code`, `system|code` or `system|`.")
PARAMETERS = {
    "Patient": {
        "_id": _ID,
        "identifier": Parameter(
            "token",
            "A participant's code, alone or after `urn:uuid:STUDY|`, or their external id, alone or"
            " after `urn:swaylog:external-id:STUDY|`.",
        ),
    },
    "Observation": {
        "_id": _ID,
        "patient": _PATIENT,
        "subject": _PATIENT,
        "code": _CODE,
        "category": _CODE,
        "date": Parameter("date", "A date or time, after eq, ne, gt, lt, ge, le, sa or eb."),
    },
}
"""The parameters of each resource. The CapabilityStatement and the OpenAPI document list these."""

_MAX_VALUES = {"token": 500, "reference": 100, "date": 20}
_WITHOUT_EFFECT = ("_format", "_pretty", "_total")
_TYPED_REFERENCES = {"patient:Patient": "patient", "subject:Patient": "subject"}


class Token(NamedTuple):
    """A token's value. A `system` of None means any system, and an empty `code` any code."""

    system: str | None
    code: str

    def matches(self, system: str, code: str) -> bool:
        """Return whether a code in a system is one that this asks for."""
        return self.system in (None, system) and self.code in ("", code)


@dataclass(frozen=True)
class Search:
    """A parsed search. Its methods give a list of alternatives for each use of a parameter."""

    pairs: Pairs
    """The parameters as they were sent, for the links of the reply."""
    values: dict[str, list[list[str]]]
    """The values of each of the resource's parameters, still escaped."""
    page: PageRequest

    def tokens(self, name: str) -> list[list[Token]]:
        """Return the values of a token parameter."""
        return [[_token(text) for text in choices] for choices in self.values[name]]

    def ids(self) -> list[set[UUID]]:
        """Return the values of `_id`. One that is not a UUID names nothing, and is left out."""
        return [set(_uuids(choices)) for choices in self.values["_id"]]


def parse(resource: str, pairs: Pairs) -> Search:
    """Parse the parameters of a search for a resource, refusing any that cannot be applied."""
    known = PARAMETERS[resource]
    values: dict[str, list[list[str]]] = {name: [] for name in known}
    paging: dict[str, str] = {}
    for sent, text in pairs:
        name = _TYPED_REFERENCES.get(sent, sent)
        if name in known:
            values[name].append(_alternatives(name, text))
        elif name in ("_count", "cursor"):
            if paging.setdefault(name, text) != text:
                raise InvalidError(f"{name} is given twice, with different values.")
        elif not (name == "_sort" and text == "date" and "date" in known):
            refuse_unsupported([sent])
    for name, parameter in known.items():
        if sum(map(len, values[name])) > (limit := _MAX_VALUES[parameter.type]):
            raise InvalidError(f"{name}: a search may have at most {limit} values of it.")
    count = paging.get("_count", str(PageRequest.limit))
    if not re.fullmatch(r"[0-9]{1,20}", count):
        raise InvalidError("_count: it must be a whole number, from 0.")
    return Search(pairs, values, PageRequest(min(int(count), MAX_PAGE), paging.get("cursor")))


def refuse_unsupported(names: Iterable[str]) -> None:
    """Refuse parameters that were not applied, since ignoring a filter would give wrong results."""
    for name in names:
        if name not in _WITHOUT_EFFECT:
            raise InvalidError(f"{name[:40]} is not supported here. /fhir/metadata lists what is.")


def _alternatives(name: str, text: str) -> list[str]:
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise InvalidError(f"{name}: it must not hold control characters.")
    if not all(choices := _split(text, ",")):
        raise InvalidError(f"{name}: a value is empty.")
    return choices


def _split(text: str, separator: str) -> list[str]:
    """Split a text at each separator that no backslash escapes."""
    cuts = [m.start() for m in re.finditer(r"\\.|[,|]", text) if m[0] == separator]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _token(text: str) -> Token:
    first, *rest = (re.sub(r"\\([,|$\\])", r"\1", part) for part in _split(text, "|"))
    return Token(first, "|".join(rest)) if rest else Token(None, first)


def _uuids(texts: Iterable[str]) -> Iterable[UUID]:
    for text in texts:
        with suppress(ValueError):
            yield UUID(text)
