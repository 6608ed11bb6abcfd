"""The columns that each kind of sheet can have, and the headings that they are recognised by."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Literal

from services.study.infra.errors import InvalidError
from services.study.sheets import servings
from services.study.sheets import vocabulary as v

SheetKind = Literal["roster", "drink-reports", "readings"]

MAX_COLUMNS = 500
"""Later columns are not read."""

HEADER_WITHIN = 50
"""The header is among this many first rows."""

KIND_WORDING: dict[SheetKind, str] = {
    "roster": "a roster",
    "drink-reports": "a diary of drink reports",
    "readings": "a sheet of alcohol readings",
}

DATED_DRINKS = "dated_drinks"
"""The field of a calendar, which has a row for each person and a column for each day."""
BEVERAGE_DRINKS = "beverage_drinks"
"""The field of columns that add up, such as beer, wine and spirits."""
BEVERAGE_MEASURES = {"beverage_size": "size", "beverage_strength": "strength"}
"""The fields of columns that describe one of those beverages."""
STATUS = "status"
REPEATED = (DATED_DRINKS, BEVERAGE_DRINKS, *BEVERAGE_MEASURES, STATUS)
"""The fields that several columns may have."""
COUNTS = (
    "drinks",
    BEVERAGE_DRINKS,
    "size",
    "ethanol_g",
    "us_drinks",
    "uk_units",
    "drank",
    "abstained",
)
"""The fields that say how much was drunk."""

DRINKING_DAY = (
    r"drink(ing)? ?(day|date)|da(te|y) ?of ?(drinking|consumption|use)|accounted ?for ?date"
    r"|(which|what) (day|date)( (are|is) .*(about|for|reporting|reporting on))?|tlfb ?date"
    r"|(yesterday|last night) s date|date (of )?(yesterday|last night)|consumption ?date|trinktag"
)
"""The headings that say that a date is the day of the drinking, and not of the answer."""


class Field:
    """What a column can hold: its meaning in words, and regular expressions for its heading.

    Headings are matched in lower case, without spaces, accents or punctuation, and outside a
    roster without words such as "yesterday". A later expression is tried only if the earlier ones
    match no heading. A column has the last field that matches it.
    """

    def __init__(self, meaning: str, *headings: str) -> None:
        self.meaning, self.headings = meaning, [re.compile(each) for each in headings]


_NUMBERED = "(participant|subject|subj|patient|person|study|ppt)(id|number|num|no|nr)|u?subjid|ppt"
OWN_IDS = (
    "externalid",
    "record(id)?",
    f"{_NUMBERED}|participant|subject|subid|pid",
    "id(number|no)?",
    "(participant|subject|person|study|swaylog)?code",
)
"""The headings of a roster's ids, the likeliest to be the study's own first."""

_PARTICIPANT = Field(
    "The participant's code or id",
    "(participant|subject|person)code|code",
    "externalid",
    "(participant|subject|person)(id)?|p?id",
    "(whatis)?(your|swaylog)(participant|study)?(code|id)|studycode|subid",
    "studyid",
    _NUMBERED,
)
_ZONE = Field(
    "The time zone of the row",
    "(time)?zone|tz",
    ".*timezone(name|id)?|tzname",
    "(utc|gmt|tz|timezone)offset(in)?(h|hours|min|mins|minutes|s|sec|secs|seconds)?",
)
_AM_PM = "(am(or)?pm|meridie[mn])"
_VOLUME = "(in)?(ml|cl|dl|l|lit(er|re)s|(fl)?oz|ounces|pints)"
_OF_DRINK = "(drink|alcohol|beverage|serving|glass|container)?"
_DID_YOU = "(didyou(have|drink|consume)|haveyouhad)"
_BAC_UNIT = "(in)?(m?g(per)?(dl|100ml|l|kg|210l)|mg|([uμ]|mc)g(dl|100ml)|mmoll|‰|promille|permille)"
FIELDS: dict[SheetKind, dict[str, Field]] = {
    "roster": {
        "external_id": Field("The study's own id", *OWN_IDS),
        "participant": Field("Swaylog's code or id"),
        "arm": Field(
            "The arm",
            "(study|trial|treatment|randomi[sz]ation|randomi[sz]ed|rand)?arm",
            "(study|treatment|intervention|randomi[sz]ation|randomi[sz]ed|rand|assigned)?"
            "(group|condition)|allocation",
        ),
        "starts_on": Field(
            "The first drinking day", "startson", "(study|diary)?start(date|day)?|firstday"
        ),
        "ends_on": Field(
            "The last drinking day", "endson", "(study|diary)?(end|stop)(date|day)?|lastday"
        ),
        "sex": Field("Sex", "sex|gender", "(biological|birth)sex|sex(assigned)?atbirth"),
        "weight_kg": Field("Weight in kg", "(body)?weight(in)?(kgs?|kilograms)"),
        "weight_lb": Field("Weight in pounds", "(body)?weight(in)?(lbs?|pounds)"),
        "weight": Field(
            "Weight with no unit: kg, unless it looks like pounds", "weight", "bodyweight|wt"
        ),
        "height_cm": Field("Height in cm", "height(in)?cm|height"),
        "height_ft": Field("Height in feet, beside any inches", "(height|ht)(in)?(ft|feet)"),
        "height_in": Field("Height in inches", "(height|ht)(in)?(in|inches)"),
        "weight_unit": Field("The unit of the weight", "(weight|wt)units?"),
        "height_unit": Field("The unit of the height", "(height|ht)units?"),
        "birth_year": Field("Year of birth", "birthyear|yearofbirth|yob"),
        "timezone": Field("The person's time zone", "(time)?zone|tz"),
    },
    "drink-reports": {
        "participant": _PARTICIPANT,
        "day": Field(
            "The drinking day",
            f"day|date|{DRINKING_DAY.replace(' ?', '').replace(' ', '')}",
            "diarydate|datum|fecha|data|tag|jour|dia",
        ),
        "answered_on": Field(
            "When it was filled in, for the day",
            "(date|time)?(completed|submitted|answered)(at|on|date|time)?|timestampstart"
            "|(completion|submission|submit|survey|entry|response)(date|time|datetime)",
            "recordeddate",
            ".*timestamp|datetime|zeitstempel|horodateur|marcatemporal",
        ),
        "days_ago": Field("How many days before that date", "days(ago|back)"),
        "drinks": Field(
            "Standard drinks, or an amount",
            "(standard|numberof)?drinks",
            "(tlfb|total|num|n|std|totalstandard|numberofstandard|of|noof)drinks"
            "|drinks(total|count|consumed|had)|(total)?numberof(alcoholic)?drinks(consumed)?"
            f"|howmany(standard|alcoholic)?drinks({_DID_YOU}(intotal)?)?",
            f"amount({_VOLUME})?",
            "quantity|qty|servings|(anzahl)?(getranke|drinks)|menge|cantidad"
            "|(numerode)?(bebidas|copas)|(nombrede)?verres",
        ),
        BEVERAGE_DRINKS: Field("Drinks of one beverage of several"),
        "beverage_size": Field("The size of the beverage in its heading"),
        "beverage_strength": Field("The strength of the beverage in its heading"),
        STATUS: Field("Whether the diary was answered"),
        "survey": Field("Which survey of the day, such as morning"),
        "drank": Field(
            "Whether they drank",
            f"(drank|drink|drinking|alcohol|alc)(any|alcohol|used?|day)?(yn|yesno)?|any(alcohol|drink(s|ing)?)"
            f"|(used|consumed)alcohol|{_DID_YOU}(any(thing)?|an?)?(alcohol(ic)?)?(drinks?|beverages?)?"
            "|(alkohol)?getrunken",
        ),
        "abstained": Field("Whether they abstained", "abstinent|abstained|dryday"),
        "unit": Field(
            "The unit of the amount", f"({_OF_DRINK}|amount|size|volume)units?|einheit|unidad|unite"
        ),
        "size": Field(
            "The size of each drink", f"{_OF_DRINK}(size|volume)({_VOLUME})?|ml|oz|ounces"
        ),
        "strength": Field(
            "The strength, in % by volume",
            f"{_OF_DRINK}(abv|strength)(percent|pct)?|alc(ohol)?(by)?(vol(ume)?)?(percent(age)?|pct)"
            "|alc(ohol)?byvol(ume)?|percentalcohol",
        ),
        "ethanol_g": Field(
            "Grams of pure alcohol",
            "(total)?(pure)?(alcohol|ethanol|etoh)(in)?(g|grams)|grams(of)?(pure)?(alcohol|ethanol)",
        ),
        "us_drinks": Field("US drinks of 14 g", "(total)?unitsusa?|us(standard)?drinks"),
        "uk_units": Field("UK units of 8 g", "(total)?unitsuk|uk(alcohol)?units"),
        "beverage": Field(
            "The beverage: a day's rows add up",
            "beverage(type|name)?|(drink|alcohol)(type|name)|typeof(drink|alcohol|beverage)|getrank",
            "whatdidyoudrink",
        ),
        "started_at": Field(
            "When the drinking started",
            "start(ed)?(at|time)?|from",
            "(timeof)?firstdrink(time)?|drink(ing)?start(time)?|(when|whattime)didyoustart(drinking)?",
            "(start(ed)?|firstdrink)(time)?[ap]m",
        ),
        "ended_at": Field(
            "When the drinking ended",
            "end(ed)?(at|time)?|until|to",
            "(timeof)?lastdrink(time)?|drink(ing)?end(time)?|stop(time)?"
            "|(when|whattime)didyoustop(drinking)?",
            "(end(ed)?|stop|lastdrink)(time)?[ap]m",
        ),
        "start_am_pm": Field(
            "AM or PM of the start", f"(start(ed)?|from|firstdrink)(time)?{_AM_PM}"
        ),
        "end_am_pm": Field("AM or PM of the end", f"(end(ed)?|stop|to|lastdrink)(time)?{_AM_PM}"),
        "start_date": Field("The date of the start", "startdate"),
        "end_date": Field("The date of the end", "(end|stop)date"),
        DATED_DRINKS: Field("Drinks on the date in its heading"),
        "timezone": _ZONE,
        "substance": Field("The substance, such as alcohol", "(substance|drug)(type|name)?"),
        "kind": Field("Daily or hourly", "kind"),
        "place": Field("Place", "place|location|where"),
        "company": Field("Company", "company|with"),
        "made_at": Field("When it was answered", "madeat"),
    },
    "readings": {
        "participant": _PARTICIPANT,
        "taken_at": Field(
            "When it was taken",
            "takenat|time(stamp)?|datetime",
            "(device|reading|test|sample|local|unix|utc)?(time(stamp)?|date(and)?time)"
            "(utc|gmt|local|[ecmp][sd]?t)?",
            "timestampstart|uhrzeit|zeit|heure|hora",
            "time[ap]m|(when|whattime)didyou(blow|test|take(the|your)(reading|test))",
        ),
        "am_pm": Field("AM or PM of that time", f"(time)?{_AM_PM}"),
        "date": Field(
            "The date on which it was taken",
            "date|day",
            "(reading|test|sample|session)date|datum|fecha|(night|evening)of",
        ),
        "days_ago": Field("How many days before that date", "days(ago|back)"),
        "timezone": _ZONE,
        "bac": Field(
            "Alcohol in g/dL, or its own unit",
            "(bac|brac|tac)(reading)?(gdl|g210l)?|reading",
            "(bac|brac|tac)(level|value|result)(gdl)?",
            f"(bac|brac|(blood|breath)alcohol)(reading|level|value|result)?{_BAC_UNIT}|promille",
            "breath(alcohol|aly[sz]er)(reading|level|value|result)?",
        ),
        "unit": Field("The unit of the alcohol", "(bac|brac|result|reading)?units?|einheit"),
        "tac_ug_l": Field(
            "Alcohol at the wrist in µg/L of air", "tac(level|reading)?[uµμ]gl(air)?"
        ),
        "temperature_c": Field("The wrist sensor's temperature in °C", "temp(erature)?(c|celsius)"),
        "device": Field("The wrist sensor's id, which is not stored", "device(id|serial(number)?)"),
        "source": Field("Breath, blood, ankle or goggles", "source|method"),
    },
}
_OF_ANY_SHEET = {"external_id", "participant", "arm", "starts_on", "ends_on", "timezone"}
"""The fields of a roster that a diary may have too."""
_ONLY_AT_THE_WRIST = re.compile(r"firmware(version)?|motiong?")
"""Skyn's other columns. Beside them, a TAC with no unit is in µg/L."""


def plain(heading: str) -> str:
    """Return a heading in lower case, without spaces or punctuation."""
    return re.sub(r"[^\w‰]|_", "", heading.lower())


def recognise(headings: Sequence[str], kind: SheetKind) -> dict[int, str]:
    """Return the field of each recognised heading, by its position."""
    plains = [_simplified(heading[:200], kind) for heading in headings[:MAX_COLUMNS]]
    names: dict[int, str] = {}
    for name, field in FIELDS[kind].items():
        for form in field.headings:
            if places := [i for i, heading in enumerate(plains) if form.fullmatch(heading)]:
                names |= dict.fromkeys(places, name)
                break
    if kind == "drink-reports":
        short = [heading[:200] for heading in headings[:MAX_COLUMNS]]
        if places := [i for i, x in enumerate(short) if servings.counts_a_beverage(x)]:
            counted = {servings.measure_in(short[i])[1] for i in places}
            for i, (measure, beverage) in enumerate(map(servings.measure_in, short)):
                if measure and beverage in counted:
                    names[i] = f"beverage_{measure}"
            places += [i for i, x in enumerate(plains) if re.fullmatch("other(drinks|alcohol)?", x)]
            names |= dict.fromkeys(places, BEVERAGE_DRINKS)
        names |= {i: "day" for i, x in enumerate(plains) if x == "drinkingday"}
        if "responseid" in plains and "enddate" in plains:  # Qualtrics may record it days later
            names = {i: name for i, name in names.items() if name != "answered_on"}
            names[plains.index("enddate")] = "answered_on"
    if kind == "roster" and "responseid" in plains:  # Qualtrics' times of the response
        names = {i: name for i, name in names.items() if plains[i] not in ("startdate", "enddate")}
    if any(_ONLY_AT_THE_WRIST.fullmatch(heading) for heading in plains):
        names |= {
            i: "tac_ug_l" for i, name in names.items() if name == "bac" and plains[i] == "tac"
        }
    return names


def has_essentials(fields: Iterable[str], kind: SheetKind) -> bool:
    """Return whether a sheet with these fields has the values that its kind is about."""
    essential = {
        "roster": FIELDS["roster"].keys() - _OF_ANY_SHEET,
        "drink-reports": {*COUNTS, DATED_DRINKS} - {"drank", "abstained"},
        "readings": {"bac", "tac_ug_l"},
    }
    return not essential[kind].isdisjoint(fields)


def find_header(lines: Sequence[Sequence[str]], kind: SheetKind) -> int:
    """Return the position of the row that is most like a header, since tables may stand above it.

    If no heading matches, it is the first of the fullest rows.
    """

    def likeness(at: int) -> tuple[bool, int, int]:
        fields = list(recognise(lines[at], kind).values())
        is_whole = has_essentials(fields, kind) and bool({"day", "date", "taken_at"} & {*fields})
        if any(re.match(r"\d", cell) for cell in lines[at]):  # data, in which "beer" is no heading
            fields = [name for name in fields if name not in (BEVERAGE_DRINKS, "size")]
        return is_whole, len(fields), 0 if fields else sum(map(bool, lines[at]))

    return max(range(len(lines)), key=likeness)


def places_of(column: str, headings: Sequence[str]) -> list[int]:
    """Return the positions of a column that is named by its heading, or by its number as "#3"."""
    return [i for i, heading in enumerate(headings) if column in (heading, f"#{i + 1}")]


def corrected(
    names: dict[int, str], headings: Sequence[str], kind: SheetKind, chosen: Mapping[str, str]
) -> dict[int, str]:
    """Apply the user's choices to the recognised columns.

    `chosen` gives a field, or "" for none, by a column's heading or by its number, as in "#3". A
    chosen field is taken away from the column that it was recognised in.
    """
    by_place: dict[int, str] = {}
    for column, name in chosen.items():
        if name and name not in FIELDS[kind]:
            raise InvalidError(
                f"A column cannot be {name[:60]!r}. It can be {', '.join(FIELDS[kind])}."
            )
        if not (places := places_of(column, headings)):
            raise InvalidError(f"The file has no column {column[:60]!r}.")
        by_place |= dict.fromkeys(places, name)
    kept = {
        place: name
        for place, name in names.items()
        if name in (BEVERAGE_DRINKS, *BEVERAGE_MEASURES, STATUS) or name not in by_place.values()
    }
    return {place: name for place, name in (kept | by_place).items() if name}


@lru_cache(maxsize=4096)
def _simplified(heading: str, kind: SheetKind) -> str:
    return plain(v.words(heading) if kind == "roster" else v.without_day(heading))
