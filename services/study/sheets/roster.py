"""Turn a roster's rows into participants' profiles, in metric units."""

import re
from statistics import median
from typing import Any

from services.study.imports.inputs import ProfileFields
from services.study.imports.rows import Import
from services.study.infra.errors import InvalidError
from services.study.sheets import cells
from services.study.sheets.choices import Questions
from services.study.sheets.sheet import Cells, Sheet
from services.study.sheets.zones import zone_name
from services.study.tables import Participant

_TO_METRIC = {
    "weight": ("weight_kg", 1),
    "weight_lb": ("weight_kg", 0.45359237),
    "weight_st": ("weight_kg", 6.35029318),
    "height_in": ("height_cm", 2.54),
    "height_m": ("height_cm", 100),
}
_IN_UNIT = {
    "weight": {
        "kgs?|kilo.*": "weight_kg",
        r"lbs?\.?|pounds?": "weight_lb",
        "st|stones?": "weight_st",
    },
    "height_cm": {"cm": "height_cm", "m": "height_m", 'in|inch(es)?|"': "height_in"},
}
"""The field that a measure is, by the unit in its cell or beside it."""
_MAX_MEDIAN_KG, _MAX_KG = 100, 150
"""Few groups weigh this much in kg, and few single people. In pounds, nearly all adults do."""
_MIN_LB = 70
"""No adult weighs less in pounds."""
_MAX_HEIGHT_M = 3
_FEET_AND_INCHES = re.compile(
    r"([3-8]) *(?:['\u2019\u2032]|ft\.?|feet|foot)[ ,-]*"
    r"(?:((?:1[01]|0?\d)(?:\.\d+)?) *(?:[\"\u201d\u2033]|''|in\.?|inch(?:es)?)?)?"
)
_DAYS, _TEXTS = ("starts_on", "ends_on"), ("external_id", "arm")


class Roster:
    """Reads the rows of one roster, and enrols or updates the person of each."""

    def __init__(
        self, sheet: Sheet, questions: Questions, order: cells.DateOrder | None, into: Import
    ) -> None:
        self._questions, self._order, self._into = questions, order, into
        self._doubtful_weight = _doubtful_weight(sheet)
        self._may_be_pounds = _are_like_pounds(_weights(sheet, "weight_kg"))
        self._before = into.everyone()
        listed = sheet.values_of("external_id")
        self._unlisted = {
            _loosely(each.external_id): each
            for each in self._before
            if each.external_id and each.external_id not in listed
        }
        self._new: list[dict[str, Any]] = []

    def add(self, row: Cells) -> dict[str, Any]:
        """Enrol or update a row's person, and return the values that it gave."""
        values = dict(self._profile(row))
        del values["shows_estimates"]
        given = {name: value for name, value in values.items() if value is not None}
        named = row.get("participant")
        participant = self._into.find(named) if named else None
        if not participant and (own_id := given.get("external_id") or named):
            given["external_id"] = ProfileFields(external_id=own_id).external_id
            participant = self._into.find_by_own_id(own_id)
            if not participant and (participant := self._nearly(own_id)):
                del given["external_id"]
        if participant:
            self._into.update(participant, given)
        else:
            self._into.enrol(given)
            self._new.append(given)
        return values

    def repeats(self) -> int:
        """Return how many new people are just like someone who was there, if most of them are.

        Two people who both have an id are told apart by that.
        """
        known: dict[tuple[bool, tuple[str, ...]], set[tuple[Any, ...]]] = {}
        count = 0
        for given in self._new:
            has_id = "external_id" in given
            names = tuple(n for n in given if n not in (_TEXTS + _DAYS if has_id else ()))
            if (has_id, names) not in known:
                others = (p for p in self._before if not (has_id and p.external_id))
                known[has_id, names] = {tuple(getattr(p, n) for n in names) for p in others}
            count += bool(names) and tuple(given[n] for n in names) in known[has_id, names]
        return count if 2 * count >= len(self._new) else 0

    def _nearly(self, own_id: str) -> Participant | None:
        """Return whoever has this id but for zeros or case, if the coordinator says it is them."""
        if not (other := self._unlisted.get(_loosely(own_id))):
            return None
        text = (
            f"The id {own_id[:40]!r} is new, but differs from an enrolled person's only in leading"
            " zeros or capitals. Who are such rows about?"
        )
        options = {"same": "the enrolled person", "new": "someone new"}
        return other if self._questions.choose("similar id", text, options) == "same" else None

    def _profile(self, row: Cells) -> ProfileFields:
        if self._may_be_pounds and "weight_kg" in row:
            self._into.note("Stored in kg as the heading says, but the weights look like pounds")
        row = _with_units(_with_feet_as_inches(row))
        if "weight" in row and self._doubtful_weight:
            text = (
                "The weights have no unit, and may be pounds: the highest is"
                f" {self._doubtful_weight:g}. Which are they?"
            )
            unit = self._questions.choose("weight", text, {"lb": "pounds", "kg": "kilograms"})
            row.setdefault(f"weight_{unit}", row.pop("weight"))
        values: dict[str, Any] = {name: row.get(name) for name in (*_TEXTS, "timezone")}
        values["sex"] = cells.word(row.get("sex"))
        if values["timezone"] and (zone := zone_name(values["timezone"])):
            values["timezone"] = zone
        for name in sorted(row.keys() - values.keys() - {"participant"}):
            target, factor = _TO_METRIC.get(name, (name, 1))
            with cells.in_column(name):
                if target in values:
                    raise ValueError(f"the row gives {target} twice")
                if name in _DAYS:
                    values[name] = cells.day(cells.without_clock(row[name]), self._order)
                    continue
                number = cells.number(row[name])
                if name == "height_cm" and number < _MAX_HEIGHT_M:
                    factor = 100
                values[target] = round(number * factor, 1)
        return ProfileFields(**values)


def _doubtful_weight(sheet: Sheet) -> float | None:
    """Return the highest of the weights that name no unit, if they are likely to be pounds."""
    weights = _weights(sheet, "weight")
    is_imperial = bool({"height_in", "height_ft"} & {*sheet.fields}) or any(
        _FEET_AND_INCHES.fullmatch(text.lower()) for text in sheet.values_of("height_cm")
    )
    is_doubtful = _are_like_pounds(weights) or (is_imperial and max(weights, default=0) >= _MIN_LB)
    return max(weights) if is_doubtful else None


def _weights(sheet: Sheet, field: str) -> list[float]:
    written = (row.get(field, "") for row in sheet.rows.values() if "weight_unit" not in row)
    return [cells.number(text) for text in written if cells.is_number(text)]


def _are_like_pounds(weights: list[float]) -> bool:
    return bool(weights) and (median(weights) >= _MAX_MEDIAN_KG or max(weights) >= _MAX_KG)


def _with_feet_as_inches(row: Cells) -> Cells:
    """Return a row in which a height such as 5'6", in one cell or in two, is in inches."""
    row = dict(row)
    for name in ("height_cm", "height_in", "height_ft"):
        if parts := _FEET_AND_INCHES.fullmatch(row.get(name, "").lower()):
            del row[name]
            return row | {"height_in": repr(12 * int(parts[1]) + float(parts[2] or 0))}
    if "height_ft" in row:
        with cells.in_column("height_ft"):
            feet, inches = (
                cells.number(row.pop("height_ft")),
                cells.number(row.get("height_in", "0")),
            )
            if feet % 1:
                raise ValueError(
                    f"{feet:g} may be feet and inches. Write it as 5'6\", or in inches"
                )
        row["height_in"] = repr(inches if inches >= 12 * feet else 12 * feet + inches)
    return row


def _with_units(row: Cells) -> Cells:
    """Return a row whose measures are under the fields of the units in or beside their cells."""
    row = dict(row)
    for name, beside in (("weight", "weight_unit"), ("height_cm", "height_unit")):
        amount, suffix = cells.split_unit(row.get(name, ""))
        if (unit := (suffix or row.get(beside, "")).lower()) and amount:
            known = (field for form, field in _IN_UNIT[name].items() if re.fullmatch(form, unit))
            if not (field := next(known, "")):
                raise InvalidError(f"{name}: {unit[:40]!r} is not a unit that can be read.")
            del row[name]
            row.setdefault(field, amount)
        row.pop(beside, None)
    return row


def _loosely(own_id: str) -> str:
    """Return an id without what a spreadsheet or a typist changes most easily."""
    return own_id.casefold().lstrip("0'")
