"""Turn a roster's row into a participant's profile, in metric units."""

import re
from contextlib import suppress
from statistics import median
from typing import Any

from services.study.imports.inputs import ProfileFields
from services.study.infra.errors import InvalidError
from services.study.sheets import cells
from services.study.sheets.sheet import Cells, Sheet
from services.study.sheets.zones import zone_name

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


def check_weight_unit(sheet: Sheet) -> None:
    """Refuse a column of weights that names no unit, if they are likely to be pounds."""
    weights = []
    for row in sheet.rows.values():
        with suppress(ValueError):
            if "weight_unit" not in row:
                weights.append(cells.number(row.get("weight", "")))
    if weights and (
        median(weights) >= _MAX_MEDIAN_KG or max(weights) >= _MAX_KG or "height_in" in sheet.fields
    ):
        raise InvalidError(
            f"The weights have no unit, and may be pounds: the highest is {max(weights):g}. Say"
            " whether they are pounds or kg, by choosing what the column holds or by naming it"
            " weight_lb or weight_kg."
        )


def profile_of(row: Cells) -> ProfileFields:
    """Return the profile that a row gives."""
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
    values: dict[str, Any] = {"sex": cells.word(row.get("sex")), "timezone": row.get("timezone")}
    if values["timezone"] and (zone := zone_name(values["timezone"])):
        values["timezone"] = zone
    for name in sorted(row.keys() - values.keys()):
        target, factor = _TO_METRIC.get(name, (name, 1))
        with cells.in_column(name):
            if target in values:
                raise ValueError(f"the row gives {target} twice")
            values[target] = round(cells.number(row[name]) * factor, 1)
    return ProfileFields(**values)
