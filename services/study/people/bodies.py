"""The units in which a study asks for weight and height, and the values that are worth a question.

Whatever was typed, kg and cm are stored.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from services.study.tables import Study
from services.study.tables.people import BodyUnits

KG_PER_POUND, CM_PER_INCH = 0.45359237, 2.54

_US_COUNTRY_CODES = ("US", "PR", "GU", "VI", "AS", "MP")


@dataclass(frozen=True)
class Likely:
    """The lowest and highest values that are stored without a question."""

    weight_kg: tuple[float, float] = (40, 125)
    height_cm: tuple[float, float] = (140, 205)
    bmi: tuple[float, float] = (16, 38)


LIKELY = Likely()


def is_unlikely(weight_kg: float | None, height_cm: float | None) -> bool:
    """Return whether a weight, a height or the two together suggest a slip, such as of the unit."""
    bmi = weight_kg / (height_cm / 100) ** 2 if weight_kg and height_cm else None
    checks = (weight_kg, LIKELY.weight_kg), (height_cm, LIKELY.height_cm), (bmi, LIKELY.bmi)
    return any(value is not None and not low <= value <= high for value, (low, high) in checks)


def units_of(study: Study) -> BodyUnits:
    """Return a study's units: those of its setting, or else those usual in its zone."""
    is_in_us = study.timezone.startswith("US/") or study.timezone in _us_zones()
    return study.body_units or ("us" if is_in_us else "metric")


@cache
def _us_zones() -> set[str]:
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines())
    return {row[2] for row in rows if row[0] in _US_COUNTRY_CODES}
