"""Convert drinks as they were poured into standard drinks."""

from collections.abc import Iterable
from typing import NamedTuple

ETHANOL_G_PER_ML = 0.789


class Beverage(NamedTuple):
    """Some servings of one size and strength, such as two pints of a 5% beer."""

    ml: float
    percent: float
    """Alcohol by volume."""
    servings: float = 1


def standard_drinks(beverages: Iterable[Beverage], drink_grams: float) -> float:
    """Return the standard drinks, of `drink_grams` of ethanol each, in some beverages."""
    ethanol_ml = sum(each.ml * each.percent / 100 * each.servings for each in beverages)
    return round(ethanol_ml * ETHANOL_G_PER_ML / drink_grams, 3)
