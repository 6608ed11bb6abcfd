"""Read what a beverage's name or heading says of its size, as in "24 oz beer" or "double gin"."""

import re
from functools import lru_cache
from typing import NamedTuple

from services.study.sheets import vocabulary as v

_QUESTION = (
    r"\b(?:how|many|much|of|did|you|have|had|(?<!mixed )drinks?|consumed?|number|num|no|n|total"
    r"|count|amount|qty|standard|std|servings?|or|and|in|alcohol|tlfb|each|the|following|\d+)\b"
    rf"|{v.UNIT.pattern}"
)
_KIND = rf"\b(?:red|white|hard|regular|light|malt|fortified)\b|{v.ALCOHOL.pattern}"
_MEASURES = {
    "size": re.compile(r"\b(?:size|volume)\b"),
    "strength": re.compile(r"\b(?:abv|strength|percent|pct)\b"),
}
_NOT_ONE_DRINK = re.compile(
    r"\b(?:double|dbl|triple|treble|half|quarter|large|big|tall(?: ?boy)?|small|mini|jumbo|xl"
    r"|strong|fifth|handle|forty|magnum|carafe|growler|bomber|flask|mickey|box|bucket|bowl|tower"
    r"|keg|mug|stein|gallon|quart|(?:six ?)?pack|case|round|flight|two|three|four|five|six)"
    r"(?:e?s)?\b"
)
_USUAL_SERVING = re.compile(
    r"\bglass(?:es)?\b(?=.*\b(?:wine|champagne|prosecco|beer)s?\b)"
    r"|\b(?:can|bottle)s?\b(?=.*\b(?:beer|lager|cider|seltzer|cooler|alcopop)s?\b)"
)
_VOLUME = re.compile(r"(?<![\d.,/])(\d*[.,]?\d+)[ -]*((?:fl\.? ?)?[a-z]+)")
_PERCENT = re.compile(r"(\d*[.,]?\d+) ?%(?: ?abv)?")


class Serving(NamedTuple):
    """What one of a named beverage is."""

    beverage: str
    size: str = ""
    strength: str = ""
    is_unknown: bool = False
    """Whether the name gives a container or a multiple, but no volume."""
    listed: int = 0
    """The drinks that a name such as "2 beers and 1 shot" lists, which a count may only repeat."""


@lru_cache(maxsize=1024)
def serving_in(name: str) -> Serving:
    """Split a name into the beverage and any size. A plain name stands for one drink."""
    text, said = name[:200].lower(), v.words(name)
    volumes = [each for each in _VOLUME.finditer(text) if v.unit_named(each[2]) in v.ML_IN]
    if len(volumes) == 1:
        rest = v.words(_PERCENT.sub(" ", text.replace(volumes[0][0], " ")))
        if not (_NOT_ONE_DRINK.search(rest) or re.search(r"\d|\bpints?\b", rest)):
            percent = _PERCENT.search(text)
            size = f"{volumes[0][1]} {v.unit_named(volumes[0][2])}"
            return Serving(
                beverage_in(rest) or "alcohol", size, f"{percent[1]}%" if percent else ""
            )
    units = (unit[0] for unit in v.UNIT.finditer(said) if len(unit[0]) > 1)  # not the G of G&T
    if _NOT_ONE_DRINK.search(said) or any(not is_usual(unit, said) for unit in units):
        return Serving(said, is_unknown=True)
    numbers = re.findall(r"\b\d+\b", said) if re.search("[a-z]", said) else []
    return Serving(said, is_unknown=bool(numbers), listed=sum(map(int, numbers)))


def is_usual(unit: str, beverage: str) -> bool:
    """Return whether a container is what "a beer" or "a wine" means anyway."""
    is_single = " " not in unit and len(v.ALCOHOL.findall(beverage)) == 1
    return is_single and bool(_USUAL_SERVING.match(f"{unit} {beverage}"))


@lru_cache(maxsize=4096)
def beverage_in(heading: str) -> str:
    """Return what a heading such as "Glasses of red wine yesterday" is about."""
    return " ".join(re.sub(_QUESTION, "", v.without_day(heading)).split())


@lru_cache(maxsize=4096)
def counts_a_beverage(heading: str) -> bool:
    """Return whether a heading asks how much of a known beverage, and nothing else."""
    name = beverage_in(heading)
    return bool(v.ALCOHOL.search(name)) and not re.sub(_KIND, "", name).strip()


@lru_cache(maxsize=4096)
def measure_in(heading: str) -> tuple[str, str]:
    """Split a heading such as "Beer size" into any "size" or "strength", and its beverage."""
    said = v.words(heading)
    measure = next((name for name, form in _MEASURES.items() if form.search(said)), "")
    name = beverage_in(_MEASURES[measure].sub("", said) if measure else said)
    return measure, name.removesuffix("s")
