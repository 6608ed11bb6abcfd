"""Convert a reading to g/dL from the unit that its cell, its row or its heading gives."""

import re

from services.study.sheets import cells
from services.study.sheets.choices import Questions
from services.study.sheets.sheet import Cells, Sheet

_G_DL_IN = {
    "g/dL": 1.0,
    "mg/dL": 0.001,
    "g/L": 0.1,
    "g/kg": 0.106,  # a litre of blood weighs 1.06 kg
    "mmol/L": 0.004607,
    "mg/L": 0.21,  # of breath, where 1 g in 210 L stands for 1 g/dL of blood
    "ug/100mL": 0.0021,
}
_OF_BREATH = ("mg/L", "ug/100mL")
_SPELLINGS = {
    "mg/dL": r"mg ?(?:per )?(?:dl|100 ?ml|%|percent)",
    "ug/100mL": r"(?:[uµμ]g|mcg) ?(?:per )?(?:dl|100 ?ml|%)",
    "mg/L": r"mg ?(?:per )?l",
    "mmol/L": r"mmol ?l?",
    "g/kg": r"g ?kg",
    "g/dL": r"g ?(?:per )?(?:dl|100 ?ml|210 ?l|%)",
    "g/L": r"g ?(?:per )?l|mg ?ml",
    "‰": r"‰|pro ?mill?e|per ?mill?e?",
}
"""Per mille is by volume in some countries and by weight in others, so it is asked about."""


def unit_in(text: str) -> str | None:
    """Return the unit of concentration that a text names, if any."""
    spaced = re.sub(r"(?i)^(br?ac|tac)|[/_()\[\].-]+", " ", text[:300]).lower()
    joined = re.sub(r"^(level|value|result|reading)?(in)?", "", spaced.replace(" ", ""))
    for name, form in _SPELLINGS.items():
        if re.search(rf"(?<![a-zµμ])(?:{form})(?![a-z])", spaced) or re.fullmatch(form, joined):
            return name
    return "g/dL" if text.strip().lower() in ("%", "percent", "% bac", "bac") else None


def is_of_breath(sheet: Sheet) -> bool:
    """Return whether the heading of a sheet's readings says that they are of breath."""
    return any(re.search("(?i)brac(?!e)|breath|atem", label) for label in sheet.labels_of("bac"))


class BacUnits:
    """Converts the readings of one sheet."""

    def __init__(self, sheet: Sheet, questions: Questions) -> None:
        self._questions, labels = questions, sheet.labels_of("bac")
        self._of_column = next(filter(None, map(unit_in, labels)), None)
        self._is_breath = is_of_breath(sheet)
        if not self._of_column and {*map(unit_in, sheet.titles)} - {None, "g/dL"}:
            self._of_column = "the unit in the title"

    def in_g_dl(self, row: Cells, source: str | None) -> Cells:
        """Return a row whose reading is in g/dL."""
        amount, suffix = cells.split_unit(row.get("bac", ""))
        if not (written := suffix or row.get("unit") or self._of_column):
            return row
        unit = unit_in(written) or written[:40]
        is_breath = self._is_breath or source == "breath"
        if unit not in _G_DL_IN or (unit in _OF_BREATH and not is_breath):
            unit = self._questions.choose(
                f"unit {unit}",
                f"Readings are stored in g/dL. Which unit is meant by {unit}?",
                {
                    name: f"{name} of {'breath' if name in _OF_BREATH else 'blood'}"
                    for name in _G_DL_IN
                },
            )
        with cells.in_column("bac"):
            return row | {"bac": repr(round(cells.number(amount) * _G_DL_IN[unit], 9))}
