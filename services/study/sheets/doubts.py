"""Find the unused columns that may change what others mean."""

import re
from collections.abc import Sequence

from services.study.sheets import cells, servings, statuses
from services.study.sheets import vocabulary as v
from services.study.sheets.columns import BEVERAGE_DRINKS, DRINKING_DAY, SheetKind
from services.study.sheets.meanings import (
    OF_THE_PROTOCOL,
    Column,
    is_am_or_pm,
    lacks_am_or_pm,
    places,
)

_OF_A_DRINK = r"(?:(?:drinks?|alcohol|beverage|serving|glass|container|pour|amount|total)s? )*"
_DOUBTFUL_HEADINGS: dict[SheetKind, dict[str, str]] = {
    "drink-reports": {
        rf"{_OF_A_DRINK}(?:units?|size|volume|vol|abv|strength|proof|percent|servings?|container"
        rf"|measure|quantity|qty|count|amount|multiplier|grams?|ml|oz)"
        rf"(?: (?:in )?{v.UNIT.pattern})?(?: each)?"
        r"|(?:(?:alc|alcohol|vol|ounces|oz|ml|size|percent|pct) ?)+(?:each|content)?|drinks \d"
        r"|.*\b(?:drink|serving|glass) (?:size|volume|strength)\b.*"
        r"|(?:other|extra|additional|more) drinks|(?:how|what) (?:big|large|strong|size) .*drink.*"
        r"|.*\b(?:abv|(?:per|each) drink size|(?:ml|oz|ounces|grams|units) per \w+)\b.*": (
            "how much was drunk"
        ),
        r"(?:recall|reference|reporting) (?:period|day|date)|refers to|day offset|lag(?: days)?": (
            "which day a row is about"
        ),
        r"(?:.* )?offset(?: .*)?": "what the times mean",
    },
    "readings": {
        r"(?:(?:bac|brac|result|reading) )?(?:units?|scale|multiplier)": "the unit of the readings",
        r"(?:.*(?:utc|gmt|zone|time|clock) )?offset.*": ("what the times mean"),
    },
    "roster": {r"(?:(?:weight|height) )?units?|.*\b(?:stones?|feet|ft)": "a weight or a height"},
}
_OF_THE_SURVEY = re.compile(r"finish|complet|respon|answer|status|progress|redcap|miss|valid")
_OF_A_READING = re.compile(r"\b(this|it|br?ac|reading|test|taken|blow|blew)\b")
_MAX_COUNT = 60
_MIN_COINCIDENCES = 3
"""With fewer empty counts, any column of yes and no may match them by chance."""


def doubts(names: dict[int, str], columns: Sequence[Column], kind: SheetKind) -> dict[int, str]:
    """Return what each unused column may change the meaning of, by its position."""
    fields = {*names.values()}
    counts = [columns[at].cells for at in places(names, "drinks", BEVERAGE_DRINKS)]
    drinks = [_sum(row) for row in zip(*counts, strict=True)]
    found = {}
    for at, column in enumerate(columns):
        if at in names or not any(map(cells.is_given, column.cells)):
            continue
        if column.is_headed(OF_THE_PROTOCOL):
            continue
        for pattern, subject in _DOUBTFUL_HEADINGS[kind].items():
            if column.is_headed(pattern):
                found[at] = subject
        if kind != "roster" and _may_halve_the_day(at, names, columns):
            found[at] = "what the times mean"
        if kind == "readings" and column.mentions(v.DAY_BEFORE) and column.mentions(_OF_A_READING):
            found[at] = "which day a row is about"
        if kind != "drink-reports" or not column.values:
            continue
        if column.mentions(r"drink|drank|refer|about|recall") and column.holds(cells.is_like_date):
            if not any(columns[i].is_headed(DRINKING_DAY) for i in places(names, "day")):
                found[at] = "which day a row is about"
        elif not drinks:
            continue
        elif "drank" not in fields and _is_gate(column, drinks):
            found[at] = "whether an empty count means no drinks"
        elif _marks_placeholders(column, drinks):
            found[at] = "whether 0 means no drinks"
        elif _may_count_drinks(at, names, columns, drinks):
            found[at] = "how much was drunk"
    return found


def _sum(counts: Sequence[str]) -> float | None:
    numbers = [cells.number(text) for text in counts if cells.is_number(text)]
    return sum(numbers) if numbers else None


def _may_halve_the_day(at: int, names: dict[int, str], columns: Sequence[Column]) -> bool:
    """Return whether a column may give AM or PM for a time that is used."""
    column = columns[at]
    is_headed = column.mentions(r"\b(am ?pm|meridie[mn])\b")
    if not (is_headed or column.holds(is_am_or_pm)):
        return False
    if at and at - 1 not in names and columns[at - 1].holds(cells.is_clock_alone):
        return False  # it belongs to that time, such as a bedtime
    return lacks_am_or_pm(names, columns) or (is_headed and "started_at" not in names.values())


def _is_gate(column: Column, drinks: list[float | None]) -> bool:
    """Return whether a column of yes and no has one of them only where the drinks are empty."""
    of_alcohol = column.mentions(rf"drank|consum|{v.ANY_ALCOHOL.pattern}")
    is_coded = {*column.values} == {"1", "2"} and of_alcohol
    if not (is_coded or {*map(v.yes_or_no, column.values)} == {True, False}):
        return False
    counted = {x for x, count in zip(column.cells, drinks, strict=True) if count is not None}
    uncounted = {*column.values} - counted
    names_a_topic = not of_alcohol and column.mentions("[a-z]{4}")
    needed = _MIN_COINCIDENCES if names_a_topic else 1
    return sum(x in uncounted for x in column.cells) >= needed and not column.mentions(
        _OF_THE_SURVEY
    )


def _marks_placeholders(column: Column, drinks: list[float | None]) -> bool:
    """Return whether a column says "missed" or the like, and only beside no drinks."""
    if column.mentions(v.OTHER_TOPIC) or column.mentions("complete$"):
        return False
    marks = {x for x in column.values if statuses.NOT_ANSWERED.fullmatch(v.words(x))}
    beside = {count for x, count in zip(column.cells, drinks, strict=True) if x in marks}
    return beside - {None} == {0}


def _may_count_drinks(
    at: int, names: dict[int, str], columns: Sequence[Column], drinks: list[float | None]
) -> bool:
    """Return whether a column of numbers may count drinks that the used ones leave out.

    Beside a total, its heading has to say so. Beside beverages, whose names have no end, it is
    enough that it stands with them, or that it would turn a sober day into a drinking day.
    """
    column = columns[at]
    if not _may_be_a_beverage(column):
        return False
    if "drinks" in names.values():
        return column.mentions(rf"\bdrinks\b|{v.ALCOHOL.pattern}") and "___" not in column.labels[0]
    if not any(map(cells.number, column.values)):
        return False
    beverages = places(names, BEVERAGE_DRINKS)
    nearest = min(beverages, key=lambda place: abs(place - at))
    between = columns[min(at, nearest) + 1 : max(at, nearest)]
    return (
        min(beverages) < at < max(beverages)
        or all(map(_may_be_a_beverage, between))
        or column.mentions(rf"{v.ANY_ALCOHOL.pattern}|other")
        or any(n == 0 and _sum([x]) for x, n in zip(column.cells, drinks, strict=True))
    )


def _may_be_a_beverage(column: Column) -> bool:
    """Return whether a column holds numbers, and its heading names nothing else that is known."""
    if not column.holds(cells.is_number):
        return False
    said = [v.without_day(label) for label in column.labels if not label.startswith("{")]
    if any(v.ALCOHOL_FREE.search(x) or v.NO_SINGLE_DAY.search(x) for x in said):
        return False
    if any(v.ALCOHOL.search(x) and x.startswith("how m") and "spen" not in x for x in said):
        return True
    if any(v.OTHER_TOPIC.search(x) or _OF_THE_SURVEY.search(x) for x in said):
        return False
    if any(v.OTHER_SUBSTANCE.fullmatch(servings.beverage_in(x)) for x in said):
        return False
    is_small = column.holds(lambda text: 0 <= cells.number(text) <= _MAX_COUNT)
    return is_small or column.mentions(rf"{v.ANY_ALCOHOL.pattern}|{v.UNIT.pattern}")
