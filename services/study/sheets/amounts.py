"""Work out a row's standard drinks from its count, unit, size, strength, beverage and gate."""

import re
from collections.abc import Callable

from gaitcore.dose.beverages import Beverage, standard_drinks
from services.study.infra.errors import InvalidError
from services.study.sheets import cells, servings
from services.study.sheets import vocabulary as v
from services.study.sheets.choices import Questions
from services.study.sheets.columns import BEVERAGE_DRINKS, BEVERAGE_MEASURES
from services.study.sheets.sheet import Cells, Sheet, SheetColumn
from services.study.sheets.statuses import Statuses

_GRAMS_IN = {"us_drinks": 14, "uk_units": 8, "ethanol_g": 1}
_MIN_SERVING_ML = 5
_MEASURES = {"unit", "size", "strength"}
_NONE = re.compile(r"none|nothing|no (alcohol|drinks?|use|substances?( used)?)|abstinent|sober")


class Amounts:
    """Reads the amounts of one sheet. `note` adds the current row to a warning."""

    def __init__(
        self, sheet: Sheet, questions: Questions, drink_grams: float, note: Callable[[str], None]
    ) -> None:
        self._sheet, self._questions, self._note = sheet, questions, note
        self._drink_grams, self._fields = drink_grams, {*sheet.fields}
        self._beverages = [c for c in sheet.columns if c.field == BEVERAGE_DRINKS]
        self._names = {c.key: _beverage_of(c) for c in self._beverages}
        self._units = {c.key: _unit_of(c) for c in self._beverages}
        self._measures = [
            (c, self._measured(c)) for c in sheet.columns if c.field in BEVERAGE_MEASURES
        ]
        self._statuses = Statuses(sheet, questions)
        counted = sheet.labels_of("drinks")
        self._is_standard = any(re.search(r"\b(standard|std)\b", v.words(x)) for x in counted)
        self._unit, self._size_unit = _unit_in(counted), _unit_in(sheet.labels_of("size"))
        self._gates = sheet.values_of("drank", "abstained")
        of_beverages = (c.key for c, _ in self._measures if c.field == "beverage_strength")
        written = sheet.values_of("strength", *of_beverages)
        strengths = [cells.number(x) for x in written if cells.is_number(x)]
        self._has_fractions = max(strengths, default=0) <= 1
        self._has_usual_fractions = any(0.02 <= each <= 0.25 for each in strengths)

    def drinks(self, number: int, row: Cells) -> float | None:
        """Return a row's standard drinks, or None, with a note, if it gives none to store."""
        if not self._is_alcohol(row):
            self._note("Left out for being about another substance")
            return None
        drinks, drank = self._total(number, row), self._drank(row)
        if (drinks == 0 or (drank is False and not drinks)) and self._statuses.is_placeholder(row):
            self._note("Left out, since the diary was not answered and 0 is no sober day")
            return None
        if drank is False:
            if drinks:
                raise InvalidError(
                    f"drinks: it is {drinks:g}, but the row says that none were had."
                )
            return 0
        if drank and drinks == 0:
            self._note("Left out for saying that they drank, but counting no drinks")
            return None
        if drinks is None:
            if row.keys() & {"started_at", "ended_at"} and number not in self._sheet.coded:
                raise InvalidError("drinks: it has no value.")
            self._note("Left out for having no value to import")
        return drinks

    def is_unanswered_beverage(self, number: int, row: Cells) -> bool:
        """Return whether a row names a beverage, and has a code for no answer as its count."""
        is_coded = "drinks" in self._sheet.coded.get(number, ())
        return is_coded and bool(row.keys() & {"beverage", "substance"}) and self._is_alcohol(row)

    def leaves_day_unknown(self, number: int) -> bool:
        """Return whether a day is left out if only some of its beverages are answered."""
        text = f"Row {number} has a code for no answer for a beverage. What does it mean?"
        options = {"none": "none of that beverage", "unknown": "leave the day out"}
        return self._questions.choose("unanswered", text, options) == "unknown"

    def _is_alcohol(self, row: Cells) -> bool:
        written = row.get("substance") or row.get("beverage")
        if not written or _NONE.fullmatch(name := v.words(written)):
            return True
        if "substance" in row and name.isdigit():
            raise InvalidError(
                "substance: a code does not say whether it is alcohol. Export the labels."
            )
        if "substance" not in row and (row.keys() & {"strength", *_GRAMS_IN}):
            return True  # the row says how much alcohol it has
        if v.ANY_ALCOHOL.search(v.ALCOHOL_FREE.sub("", name)) and not v.ALCOHOL_FREE.search(name):
            return True
        if "substance" not in row and row.get("drinks") == "0":
            return True
        is_other = v.OTHER_SUBSTANCE.search if "substance" in row else v.OTHER_SUBSTANCE.fullmatch
        if v.ALCOHOL_FREE.search(name) or is_other(name):
            return False
        if "substance" not in row:
            return True
        options = {"yes": "count it", "no": "leave it out"}
        text = f"Is the substance {written[:40]!r} alcohol?"
        return self._questions.choose(f"alcohol {name[:40]}", text, options) == "yes"

    def _drank(self, row: Cells) -> bool | None:
        """Return the row's answer to whether they drank at all, if it has one."""
        if _NONE.fullmatch(v.words(row.get("substance", ""))):
            return False
        if not (text := row.get("drank") or row.get("abstained")):
            return None
        answer = v.yes_or_no(text)
        if "2" in self._gates and text in ("1", "2"):
            options = {"1": "1 is yes and 2 is no", "2": "2 is yes and 1 is no"}
            if "0" in self._gates:
                options = {"1": "1 is yes, 0 is no and 2 is no answer"}
            heading = self._sheet.labels_of("drank", "abstained")[0][:60]
            yes = self._questions.choose("yes", f"Which code means yes in {heading}?", options)
            answer = None if "0" in self._gates and text == "2" else text == yes
        return answer if answer is None or "drank" in row else not answer

    def _total(self, number: int, row: Cells) -> float | None:
        """Return the drinks of the row's own count, or else of its columns for each beverage."""
        total, coded = self._counted(row), self._sheet.coded.get(number, ())
        if not (given := [c for c in self._beverages if c.key in row]):
            return total
        if total is not None:
            plain = [c for c in given if not self._units[c.key] and cells.is_number(row[c.key])]
            summed = sum(cells.number(row[c.key]) for c in plain)
            are_parts = any(map(v.ALCOHOL.search, self._names.values()))
            if summed <= (total + 0.05 if are_parts else 0):
                return total
            others = "the beverages" if are_parts else given[0].heading
            how = "come to more than" if are_parts else "may or may not be part of"
            text = f"In row {number}, {others} {how} the drinks. Which count?"
            options = {"drinks": "the drinks", "beverages": others, "both": "their sum"}
            if (counted := self._questions.choose("total", text, options)) == "drinks":
                return total
            total = total if counted == "both" else None
        elif any(c.key in coded for c in self._beverages) and self.leaves_day_unknown(number):
            return None
        parts = [self._poured(self._part(c, row), self._units[c.key]) for c in given]
        return round(sum(parts, total or 0), 3)

    def _part(self, column: SheetColumn, row: Cells) -> Cells:
        """Return one beverage's cells as a row of their own."""
        part = {"drinks": row[column.key], "beverage": self._names[column.key]}
        for measure, key in self._measures:
            if key == column.key and (text := row.get(measure.key)):
                name = BEVERAGE_MEASURES[measure.field or ""]
                unit = _unit_in(measure.labels) if name == "size" else None
                part[name] = f"{text} {unit}" if unit and cells.is_number(text) else text
        return part

    def _measured(self, measure: SheetColumn) -> str:
        """Return the key of the beverage that a column gives the size or strength of."""
        about = {servings.measure_in(label)[1] for label in measure.labels}
        for key, name in self._names.items():
            if name.removesuffix("s") in about:
                return key
        raise InvalidError(f"The heading {measure.heading} names no beverage that has a column.")

    def _counted(self, row: Cells) -> float | None:
        if "drinks" in row and self._is_standard:
            return self._poured({name: row[name] for name in row.keys() - _MEASURES}, "drinks")
        for name, grams in _GRAMS_IN.items():
            if name in row:
                return round(self._number(name, row[name]) * grams / self._drink_grams, 3)
        if "drinks" in row:
            return self._poured(row, self._unit)
        if "size" in row and "drinks" not in self._fields and not self._beverages:
            return self._poured(row | {"drinks": "1"}, None)
        return None

    def _poured(self, row: Cells, column_unit: str | None) -> float:
        """Return the standard drinks in so many of a unit, or of a size, of a beverage."""
        amount, suffix = cells.split_unit(row["drinks"])
        if suffix and not (v.UNIT.search(v.words(suffix)) or v.unit_named(suffix) == "drinks"):
            amount, suffix = row["drinks"], ""
        count = self._number("drinks", amount)
        written = suffix or row.get("unit") or column_unit
        unit = v.unit_named(written) if written else None
        if count <= 0 or unit == "drinks":
            return count
        named = servings.serving_in(row.get("beverage") or row.get("substance") or "alcohol")
        beverage = named.beverage[:40]
        if named.strength:
            row = {"strength": named.strength} | row
        if named.size and unit not in (*v.ML_IN, "pint"):
            row = {"size": named.size} | row
        is_sized = named.is_unknown and named.listed != count
        if not (unit or is_sized or (self._fields | row.keys()) & _MEASURES):
            return count
        size, size_unit = cells.split_unit(row.get("size", ""))
        if cells.is_number(size):
            unit = v.unit_named(size_unit) if size_unit else self._size_unit or unit
            unit = unit or self._questions.choose(
                "size", "The sizes have no unit. Which is it?", {name: name for name in v.ML_IN}
            )
            count *= self._number("size", size)
        elif size:
            unit = " ".join(dict.fromkeys(filter(None, (v.unit_named(row["size"]), unit))))
        if unit == "g" and re.fullmatch(r"(pure )?(alcohol|ethanol|etoh)", beverage):
            return round(count / self._drink_grams, 3)
        if not (ml := self._ml_in(unit)):
            is_named = named.is_unknown and not unit
            serving = beverage if is_named else f"{unit or 'serving'} of {beverage}"
            serving += f" at {row['strength'][:10]}" if "strength" in row else ""
            one = re.sub(r"^(\w+?)(?:(?<=ss)es|(?<!s)s)(?= of )", r"\1", serving)
            text = f"How many of the study's standard drinks are in one {one}?"
            return round(count * self._questions.number(f"drinks in {serving}", text, 60), 3)
        if count * ml < _MIN_SERVING_ML:
            raise InvalidError(f"drinks: {count * ml:g} ml is no drink. Write 1,000 ml as 1000.")
        poured = Beverage(count * ml, self._percent(row, beverage, unit))
        return standard_drinks([poured], self._drink_grams)

    def _ml_in(self, unit: str | None) -> float | None:
        if unit != "pint":
            return v.ML_IN.get(unit or "")
        options = {"473": "a US pint of 473 ml", "568": "an imperial pint of 568 ml"}
        return float(self._questions.choose("pint", "Which pint is meant?", options))

    def _percent(self, row: Cells, beverage: str, unit: str | None) -> float:
        if "strength" not in row:
            text = (
                f"An amount in {unit} needs a strength. What is that of {beverage}, in % by volume?"
            )
            return self._questions.number(f"strength of {beverage}", text, 100)
        with cells.in_column("strength"):
            percent = cells.number(row["strength"].removesuffix("%").strip())
            if not 0 <= percent <= 100:
                raise ValueError(f"{percent:g} is no percentage")
        if not percent or row["strength"].endswith("%") or not self._has_fractions:
            return percent
        options = {"percent": "0.4 is 0.4%", "fraction": "0.4 is 40%"}
        is_fraction = (
            self._has_usual_fractions
            or self._questions.choose("strength", "No strength is over 1. What are they?", options)
            == "fraction"
        )
        return 100 * percent if is_fraction else percent

    def _number(self, name: str, text: str) -> float:
        """Parse an amount. A survey writes several ticked choices as 1,2, which is not 1.2."""
        if re.fullmatch(r"[1-9]\d?,[1-9]\d?", text) and not self._sheet.has_decimal_commas:
            asked = f"{text!r} may be a list of choices, in a file that has no decimal commas."
            options = {"decimal": "it is a decimal number", "choices": "refuse such rows"}
            if self._questions.choose("comma", f"{asked} What is it?", options) == "choices":
                raise InvalidError(f"{name}: {text!r} is several choices, and not a number.")
        with cells.in_column(name):
            return cells.number(text)


def _beverage_of(column: SheetColumn) -> str:
    """Return the beverage that a column counts, from its heading or the question under that."""
    names = [name for name in map(servings.beverage_in, column.labels) if name] or ["alcohol"]
    return next(filter(v.ALCOHOL.search, names), names[-1])


def _unit_of(column: SheetColumn) -> str | None:
    """Return the unit of a beverage's column, unless it is that beverage's usual serving."""
    unit = _unit_in(column.labels)
    return None if unit and servings.is_usual(unit, _beverage_of(column)) else unit


def _unit_in(labels: list[str]) -> str | None:
    """Return the unit that a heading gives, as in "Beer (pints)" or "Wine (5 oz glasses)"."""
    for said in map(v.words, labels):
        if re.search(r"\b(standard|std)\b", said):
            return "drinks"
        if unit := re.search(rf"(\d[\d ]* )?{v.UNIT.pattern}", said):
            return v.unit_named(unit[0])
    return None
