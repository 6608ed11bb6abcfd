"""Find the phone numbers in a study's help text, so that a participant can tap them.

A link that dials wrongly is worse than none, so digits that can be read in two ways get no link.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import phonenumbers
from phonenumbers import NumberParseException, PhoneNumber, ValidationResult

_EMERGENCY_NUMBERS = ("000", "110", "111", "112", "911", "988", "999")

_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
)
_HOUR = r"(?:[01]?\d|2[0-4])"
_CLOCK = r"(?:[01]\d|2[0-4])(?:00|15|30|45|59)"
_UNTIL = r"(?:[ ]?-[ ]?|[ ](?:to|until|till|and|bis)[ ])"
_NO_NUMBER = re.compile(
    rf"""(?:https?://|www\.)\S+ | [^\s@]+@\S+ | \b[a-z0-9-]+\.[a-z]{{2,}}/\S*  # addresses
    | (?<![\d.+-])\b(?:
        \d{{4}}-\d\d-\d\d | \d\d?[./-]\d\d?[./-](?:19|20)\d\d | 20\d\d-20\d\d  # dates
        | 24\ ?[/x]\ ?(?:7|24)(?:/365)? | (?:[5-7]|365)\ days
        | {_CLOCK}{_UNTIL}{_CLOCK}  # opening hours
        | {_HOUR}(?:[.:]\d\d)?{_UNTIL}{_HOUR}(?:[.:h]\d\d)?(?![ ]\d{{2}})
        | {_HOUR}(?:[.:]\d\d)?[ -]?(?:[ap]\.?m|h|hrs?|hours?|heures|horas|stunden|std|uhr|uur)
        | {_HOUR}[:h]\d\d
    )\b(?![.-]\d{{3}})""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_DIGITS = re.compile(
    r"(?<![\w+])(?:\(\+?\d+\) ?(?=[-\d])|\+ ?(?=\d))?-?\d+"
    r"(?:(?: ?\(\d+\)[ -]?| ?[-/] ?|\.| +)\d+)*",
    re.ASCII,
)
_JOINED_LETTERS = re.compile(r"[-.]?[A-Za-z][A-Za-z0-9]*(?:[-.][A-Za-z0-9]+)*")
_CAPITALS = re.compile(r"(?: [A-Z][A-Z0-9-]*\b){1,3}")
_BREAK = re.compile(r"(?<=\d)(?: ?/ ?| - | +)")
_TOLL_FREE_IN_AMERICA = re.compile(r"1[ .-]?\(?8(\d)\1\b")
_FICTIONAL = re.compile(r"(?:\+?1[ .-]?)?(?:\(?\d{3}\)?[ .-]?)?555[ .-]?01\d\d")
_CALLING = re.compile(
    r"\b(?:call|dial|ring|phone|text|tel)(?:[.:]?|\b[^.\n]{0,40} (?:or|on|to)) $", re.IGNORECASE
)


@dataclass(frozen=True)
class HelpPart:
    """A stretch of a help text. `dials` is what a tap on it dials, if it is a phone number."""

    text: str
    dials: str | None = None


@lru_cache(maxsize=256)
def split_help(text: str, timezone: str) -> tuple[HelpPart, ...]:
    """Split a text into words and phone numbers. The zone says whose national numbers they are."""
    plain = _NO_NUMBER.sub(lambda found: "\n" * len(found[0]), text.translate(_PLAIN))
    parts, done = [], 0
    for start, end, dials in _numbers_in(plain, _countries().get(timezone)):
        parts += [HelpPart(text[done:start]), HelpPart(text[start:end], dials)]
        done = end
    return tuple(part for part in (*parts, HelpPart(text[done:])) if part.text)


def _numbers_in(text: str, home: str | None) -> Iterator[tuple[int, int, str]]:
    """Yield each number's start and end, and what it dials."""
    position = 0
    while run := _DIGITS.search(text, position):
        start = run.start() + run[0].startswith("-")
        country = "US" if _TOLL_FREE_IN_AMERICA.match(text, start) else home
        number = _number_at(text[:start], text[start : run.end()], text[run.end() :], country)
        position = start + len(number) if number else run.end()
        if number:
            yield start, position, _dialled(number)


def _number_at(before: str, digits: str, after: str, country: str | None) -> str | None:
    """Return the number with which a run of digit groups begins. It may go on in letters."""
    breaks = list(_BREAK.finditer(digits))
    starts = [digits[: each.start()] for each in breaks] + [digits]
    if valid := [each for each in starts if _is_valid(each, country)]:
        for first in valid:
            if _is_valid(digits[len(first) :].lstrip(" /-"), country):
                return first
        # Where numbers vary in length, a last "24" may be part of one, or the hours of a day.
        return None if valid[1:] and valid[-1].endswith((" 24", " 7", " 365")) else valid[-1]
    if starts[0] in _EMERGENCY_NUMBERS and (not breaks or breaks[0][0].strip()):
        return starts[0]
    letters = _JOINED_LETTERS.match(after) or _CAPITALS.match(after)
    for word in re.finditer(r"\w+", letters[0] if letters else ""):
        if _is_valid(spelled := digits + after[: word.end()], country):
            return spelled
    if _JOINED_LETTERS.match(after) or _TOLL_FREE_IN_AMERICA.match(digits):
        return None
    if "+" in digits:
        possible = [each for each in starts if _is_possible(each)]
        return possible[0] if len(possible) == 1 else None
    return digits if _looks_like_a_number(digits, before) else None


def _looks_like_a_number(digits: str, before: str) -> bool:
    """Judge digits that no numbering plan confirms: a short code, or another country's number."""
    sizes = [len(group) for group in re.findall(r"\d+", digits)]
    if sum(sizes) < 6:
        return bool(re.fullmatch(r"[1-9]\d{2,4}", digits) and _CALLING.search(before[-60:]))
    has_stray_end = sizes[-1] == 1 or (sizes[-1] == 2 and sizes[-2] != 2)
    has_stray_start = sizes[0] == 1 and sum(sizes) < 11
    return sum(sizes) <= 11 and not (has_stray_end or has_stray_start or "/" in digits)


def _is_valid(number: str, country: str | None) -> bool:
    if _FICTIONAL.fullmatch(number):
        return True
    parsed = _parse(number, country)
    return parsed is not None and phonenumbers.is_valid_number(parsed)


def _is_possible(number: str) -> bool:
    """Return whether an international number has a length that its country uses."""
    parsed = _parse(number, None)
    reason = parsed and phonenumbers.is_possible_number_with_reason(parsed)
    return reason == ValidationResult.IS_POSSIBLE


def _dialled(number: str) -> str:
    """Return a number's digits. An international one loses any trunk prefix, such as "(0)"."""
    if parsed := _parse(number, None):
        return phonenumbers.format_number(parsed, phonenumbers.PhoneNumberFormat.E164)
    return _keys(number)


def _parse(number: str, country: str | None) -> PhoneNumber | None:
    with suppress(NumberParseException):
        return phonenumbers.parse(_keys(number), country)
    return None


def _keys(number: str) -> str:
    """Return the keys that are pressed for a number, with letters as on a keypad."""
    return re.sub(r"[^+\d]", "", phonenumbers.convert_alpha_characters_in_number(number))


@cache
def _countries() -> dict[str, str]:
    """Return the country of each time zone that has one."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}
