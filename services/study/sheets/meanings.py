"""Recognise columns by their values, where their headings say too little or mislead."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from services.study.sheets import cells, servings, statuses, surveys
from services.study.sheets import vocabulary as v
from services.study.sheets.bac_units import unit_in
from services.study.sheets.columns import (
    DATED_DRINKS,
    DRINKING_DAY,
    OWN_IDS,
    STATUS,
    SheetKind,
    plain,
)
from services.study.sheets.zones import zone_name

OF_THE_PROTOCOL = re.compile("external id|arm|study day")
"""Every export has these, and they say nothing of the other columns, whatever they hold."""
_SWAYLOGS_ID = re.compile(r"[A-Z]{3}-\d{4}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", re.IGNORECASE)
_STATED_UNITS = (
    ("weight", r"\b(lbs?|pounds)\b", "weight_lb"),
    ("weight", r"\b(kgs?|kilograms)\b", "weight_kg"),
    ("height_cm", r"\binches\b", "height_in"),
)
_MAX_NAME_WORDS, _MAX_STATUSES = 6, 12
_WEIGHT_UNIT = re.compile(r"kgs?|kilo\w*|lbs?|pounds?|st|stones?")
_HEIGHT_UNIT = re.compile(r"cm|m|in|inch(es)?")


@dataclass(frozen=True)
class Column:
    """A column's heading with any labels under it, and its cells."""

    labels: Sequence[str]
    cells: Sequence[str]

    @cached_property
    def values(self) -> list[str]:
        """Its first few hundred different values, without those that mean no answer."""
        distinct = list(dict.fromkeys(self.cells))[:300]
        return [text for text in distinct if cells.is_given(text) and not cells.is_code(text)]

    def holds(self, test: Callable[[str], object]) -> bool:
        """Return whether it has values, and all pass a test."""
        return bool(self.values) and all(map(test, self.values))

    def is_headed(self, pattern: str | re.Pattern[str]) -> bool:
        """Return whether the words of its heading or of a label match a pattern in full."""
        return any(re.fullmatch(pattern, v.words(label)) for label in self.labels)

    def mentions(self, pattern: str | re.Pattern[str]) -> bool:
        """Return whether a pattern is found in the words of its heading or of a label."""
        return any(re.search(pattern, v.words(label)) for label in self.labels)


def refined(names: dict[int, str], columns: Sequence[Column], kind: SheetKind) -> dict[int, str]:
    """Correct the fields that the headings gave by what the columns hold, and add further ones."""
    names = {at: name for at, name in names.items() if _fits(name, columns[at])}
    if kind == "drink-reports":
        names = dict.fromkeys(_statuses(columns), STATUS) | _one_source_of_days(names, columns)
    elif kind == "roster":
        names = _with_ids(_with_stated_units(names, columns), columns)
    elif kind == "readings" and {"bac", "tac_ug_l"} <= {*names.values()}:
        empty = [at for at, name in names.items() if name in ("bac", "tac_ug_l")]
        empty = [at for at in empty if not columns[at].values][:1]
        names = {at: name for at, name in names.items() if at not in empty}
    for at, column in enumerate(columns):
        if at not in names and not column.is_headed(OF_THE_PROTOCOL):
            name = _by_values(column, kind, names.get(at - 1))
            if name and name.endswith("am_pm") and not lacks_am_or_pm(names, columns):
                continue
            if name and name not in names.values():
                names[at] = name
    return names


def places(names: dict[int, str], *fields: str) -> list[int]:
    """Return the positions of the columns with these fields."""
    return [at for at, name in names.items() if name in fields]


def _fits(name: str, column: Column) -> bool:
    """Return whether a column's values allow the field that its heading suggests."""
    match name:
        case "drank" | "abstained":
            return column.holds(lambda text: v.yes_or_no(text) is not None or text == "2")
        case "beverage_size" | "beverage_strength":
            return bool(column.values)
        case "beverage_drinks":
            is_tick = "___" in column.labels[0]
            return not is_tick and not column.holds(lambda text: not text[0].isdigit())
        case "unit":
            return bool(column.values) and not column.holds(cells.is_number)
        case "size" | "strength" | "ethanol_g" | "us_drinks" | "uk_units" | "days_ago":
            return bool(column.values)
        case "starts_on" | "ends_on":
            return not column.holds(lambda text: ":" in text and not cells.is_like_date(text))
        case "answered_on" | "start_date" | "end_date":
            return any(map(cells.is_like_date, column.values))
    return True


def _statuses(columns: Sequence[Column]) -> list[int]:
    """Return the columns that say whether a row was answered.

    Those of Qualtrics and REDCap are not among them, since neither fills in a 0.
    """
    header = [column.labels[0] for column in columns]
    own = "status|finished|.*complete" if surveys.is_survey(header) else "(?!)"
    return [
        at
        for at, column in enumerate(columns)
        if column.is_headed(statuses.HEADING)
        and not column.is_headed(own)
        and len(column.values) <= _MAX_STATUSES
        and not any(re.search(r"\d[-:/%]|\.\d*[1-9]", text) for text in column.values)
    ]


def _with_stated_units(names: dict[int, str], columns: Sequence[Column]) -> dict[int, str]:
    """Take the unit of a weight or height from the question under its heading."""
    stated = {}
    for at, name in names.items():
        units = [
            to for bare, form, to in _STATED_UNITS if name == bare and columns[at].mentions(form)
        ]
        stated[at] = units[0] if len(units) == 1 else name
    return stated


def _with_ids(names: dict[int, str], columns: Sequence[Column]) -> dict[int, str]:
    """Choose a roster's column of the study's own ids, and any of Swaylog's codes or ids."""
    names = {at: name for at, name in names.items() if name != "external_id"}
    ranked = [
        (rank, at)
        for rank, form in enumerate(OWN_IDS)
        for at, column in enumerate(columns)
        if any(re.fullmatch(form, plain(label)) for label in column.labels)
    ]
    ours = [at for rank, at in ranked if rank > 1 and columns[at].holds(_SWAYLOGS_ID.fullmatch)]
    theirs = [at for _, at in ranked if at not in ours]
    return (
        names | dict.fromkeys(ours[-1:], "participant") | dict.fromkeys(theirs[:1], "external_id")
    )


def _one_source_of_days(names: dict[int, str], columns: Sequence[Column]) -> dict[int, str]:
    """Leave out columns of weekdays or day numbers, and other dates beside the drinking day."""
    days, filled_in = places(names, "day"), places(names, "answered_on")
    dated = [
        at for at in days if not all(re.fullmatch(r"\D+|-?\d{1,3}", x) for x in columns[at].values)
    ]
    stated = [at for at in dated if columns[at].is_headed(DRINKING_DAY)]
    kept = stated or dated or ([] if filled_in else days)
    if len(kept) > 1:  # "Date" beside "Today's date"
        kept = [at for at in kept if not columns[at].mentions(v.SAME_DAY)] or kept
    is_relative = any(columns[at].mentions(v.DAY_BEFORE) for at in names)
    is_needed = not kept or (is_relative and not stated and len(filled_in) == 1)
    if is_needed and DATED_DRINKS not in names.values():
        kept = kept + filled_in
    unused = {*days, *filled_in} - {*kept}
    is_qualtrics = surveys.is_qualtrics([column.labels[0] for column in columns])
    for date, time in (("start_date", "started_at"), ("end_date", "ended_at")):
        if is_qualtrics or not any(columns[at].mentions("time") for at in places(names, time)):
            unused |= {*places(names, date)}
    return {at: name for at, name in names.items() if at not in unused}


def _by_values(column: Column, kind: SheetKind, to_the_left: str | None) -> str | None:
    """Return the field that a column's values alone show it to be."""
    said = [v.words(text) for text in column.values[:50]]
    if not said or all(map(cells.is_number, column.values)):
        return None
    if kind == "roster":
        if all(map(_WEIGHT_UNIT.fullmatch, said)):
            return "weight_unit"
        is_unit = to_the_left == "height_cm" and all(map(_HEIGHT_UNIT.fullmatch, said))
        return "height_unit" if is_unit and not column.is_headed("sex|gender") else None
    if column.holds(is_am_or_pm):
        beside = {"started_at": "start_am_pm", "ended_at": "end_am_pm", "taken_at": "am_pm"}
        return beside.get(to_the_left or "")
    if column.holds(lambda text: "/" in text and zone_name(text)):
        return "timezone"
    is_note = column.mentions(r"note|comment|remark|fav|prefer|usual")
    if not is_note and _most(v.DAY_BEFORE.fullmatch(x) or v.SAME_DAY.fullmatch(x) for x in said):
        return "days_ago"
    if kind == "readings":
        is_unit = column.holds(lambda text: len(text) < 14 and unit_in(text))
        return "unit" if is_unit else None
    if is_note:
        return None
    if "no use" in said:
        return "drank"
    if all(len(x.split()) <= _MAX_NAME_WORDS for x in said) and any(map(v.MORNING.search, said)):
        topics = {x for label in column.labels for x in v.OTHER_TOPIC.findall(v.words(label))}
        return "survey" if topics <= {"session", "time", "day", "visit", "wave"} else None
    if _most(v.UNIT.fullmatch(x) or v.unit_named(x) == "drinks" for x in said):
        return "unit"
    if _most(re.fullmatch(rf"[\d ]+{v.UNIT.pattern}", x) for x in said):
        return "size"
    is_beverage = _most(map(servings.counts_a_beverage, said)) or any(map(_is_sized, said))
    return "beverage" if is_beverage else None


def _is_sized(said: str) -> bool:
    """Return whether a cell names a beverage with a size, such as "pitcher of beer"."""
    if len(said.split()) > _MAX_NAME_WORDS or not v.ALCOHOL.search(said):
        return False
    serving = servings.serving_in(said)
    return (serving.is_unknown and not serving.listed) or bool(serving.size)


def _most(passes: Iterable[object]) -> bool:
    each = [bool(x) for x in passes]
    return 2 * sum(each) >= len(each)


def is_am_or_pm(text: str) -> bool:
    """Return whether a cell says only AM or PM."""
    return plain(text) in ("am", "pm")


def lacks_am_or_pm(names: dict[int, str], columns: Sequence[Column]) -> bool:
    """Return whether there are times that could all be of a 12-hour clock."""
    times = places(names, "started_at", "ended_at", "taken_at")
    written = (text for at in times for text in columns[at].values)
    bare = (
        int(text) if re.fullmatch(r"\d\d?", text) else cells.bare_hour(text) for text in written
    )
    hours = [hour for hour in bare if hour is not None]
    return bool(hours) and all(0 < hour <= 12 for hour in hours)
