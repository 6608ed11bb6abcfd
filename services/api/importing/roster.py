"""Turn a roster's row into a participant's profile, in metric units."""

import re
from contextlib import suppress
from statistics import median
from typing import Any

from services.api.importing import cells
from services.api.importing.sheets import Sheet
from services.api.importing.surveys import Cells
from services.api.importing.zones import zone_name
from services.api.schemas.participants import NewParticipant
from services.study.infra.errors import InvalidError

_TO_METRIC = {
    "weight": ("weight_kg", 1),
    "weight_lb": ("weight_kg", 0.45359237),
    "height_in": ("height_cm", 2.54),
}
_WITH_UNIT = re.compile(r"(.*?) ?(?:(kgs?)|lbs?\.?|pounds)", re.IGNORECASE)
_MAX_MEDIAN_KG, _MAX_KG = 100, 150
"""Few groups weigh this much in kg, and few single people. In pounds, nearly all adults do."""


def check_weight_unit(sheet: Sheet) -> None:
    """Refuse a column of weights that names no unit, if they are likely to be pounds."""
    weights = []
    for row in sheet.rows.values():
        with suppress(ValueError):
            weights.append(cells.number(row.get("weight", "")))
    if weights and (
        median(weights) >= _MAX_MEDIAN_KG or max(weights) >= _MAX_KG or "height_in" in sheet.fields
    ):
        raise InvalidError(
            f"The weights have no unit, and may be pounds: the highest is {max(weights):g}. Say"
            " whether they are pounds or kg, by choosing what the column holds or by naming it"
            " weight_lb or weight_kg."
        )


def profile_of(row: Cells) -> NewParticipant:
    """Return the profile that a row gives."""
    row = dict(row)
    if stated := _WITH_UNIT.fullmatch(row.get("weight", "")):
        del row["weight"]
        row.setdefault("weight_kg" if stated[2] else "weight_lb", stated[1])
    values: dict[str, Any] = {"sex": cells.word(row.get("sex")), "timezone": row.get("timezone")}
    if values["timezone"] and (name := zone_name(values["timezone"])):
        values["timezone"] = name
    for name in sorted(row.keys() - values.keys()):
        target, factor = _TO_METRIC.get(name, (name, 1))
        with cells.in_column(name):
            if target in values:
                raise ValueError(f"the row gives {target} twice")
            values[target] = round(cells.number(row[name]) * factor, 1)
    return NewParticipant(**values)
