"""The words by which headings and cells name a day, a beverage, a unit, or yes and no.

Each pattern is for text that `words` has simplified.
"""

import re
import unicodedata
from functools import lru_cache


def _any_of(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


DAY_BEFORE = _any_of(
    r"(?:yesterday|yest|yday)(?: s)?(?: evening| night)?|last ?(?:night|nite|evening|eve)(?: s)?"
    r"|(?:the )?(?:prev|previous|prior|preceding) ?(?:day|night|evening)"
    r"|(?:the )?(?:day|night|evening) before|gestern(?: abend)?|vortag|letzte nacht|hier(?: soir)?"
    r"|la veille|ayer|anoche|ieri(?: sera)?|ontem|gisteren|gisteravond|i ?gar|eilen|wczoraj"
)
SAME_DAY = _any_of(
    r"today(?: s)?|tonight|this evening|(?:on )?(?:this|that|(?:the )?same) (?:day|date)|heute"
    r"|aujourd hui|hoy|oggi|hoje|vandaag|i ?dag"
)
UNCLEAR_DAY = _any_of(
    r"(?:(?:in|over|during) )?(?:the )?(?:(?:past|last|previous) ?)?24 ?(?:h|hrs?|hours?|stunden"
    r"|heures|horas)|(?:in )?(?:the )?(?:past|last) day|since .*|(?:the )?day before yesterday"
    r"|\w+ (?:days|nights) ago|vorgestern|avant hier|anteayer"
)
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
PART_OF_A_DAY = _any_of(
    r"over ?night|(?:before|until) (?:going to |you went to )?(?:bed(?:time)?|sleep)"
    rf"|on (?:{'|'.join(WEEKDAYS)})(?: night| evening)?"
)
"""Says when, but not how many days before a row's date that was."""
MORNING = _any_of(r"mornings?|wak(?:e|ing) ?up|morgens?|matin")
NO_SINGLE_DAY = _any_of(
    r"(?:past|last|this|per|a|each) (?:\w+ )?(?:week|weekend|month|year|hour)s?|weekly|monthly"
    r"|(?:past|last) \w+ days|typical(?:ly)?|usual(?:ly)?|average|plan|intend|tomorrow"
)

ALCOHOL = _any_of(
    r"(?:beer|lager|ale|stout|cider|wine|spirit|liquor|liqueur|shot|cocktail|mixed drink|alcopop"
    r"|(?:hard )?seltzer|cooler|vodka|gin|rum|tequila|brandy|sake|soju|sherry|champagne|biere?|vin"
    r"|cerveza|cerveja|vino|vinho|cidre|sidra|spiritueux|destilado)s?|whiske?y|bourbon|prosecco|ipa"
    r"|wein|sekt|schnaps|spirituosen|birra|wijn|licor(?:es)?"
)
ANY_ALCOHOL = _any_of(rf"(?:alc|alk|etoh|ethanol|drink)\w*|{ALCOHOL.pattern}")
ALCOHOL_FREE = _any_of(
    r"non? ?alc\w*|alcohol free|alkoholfrei\w*|sans alcool|sin alcohol|mocktails?"
    r"|(?:root|ginger) (?:beer|ale)|(?:soft|energy) drinks?"
)
OTHER_SUBSTANCE = _any_of(
    r"(?:cannabi|mari[jh]uana|cig|tobacco|nicotin|vap|cocain|opi[oa]|heroin|fentanyl|amphetamin"
    r"|meth|stimulant|sedative|benzo|hallucinogen|psilocybin|mushroom|ketamin|caffein|inhalant"
    r"|edible|joint|hash|smok)\w*|weed|thc|cbd|mj|crack|mdma|ecstasy|lsd|kratom|snus|hookah"
    r"|water|coffee|tea|soda|juice|cola|milk"
)
OTHER_TOPIC = _any_of(
    r"(?:mood|stress|anxi|depress|affect|happ|sad|lonel|feel|felt|crav|urge|motiv|pain|fatigue|sleep"
    r"|slept|hangover|hungover|blackout|intox|drunk|conseq|exercis|workout|step|calori|weigh|height"
    r"|pric|cost|spen[dt]|money|score|rating|scale|friend|peer|partner|people|group|games|pong"
    r"|hour|minute|duration|latitude|longitude|temp|week|month|year|visit|wave|session|cohort"
    r"|plan|intend|goal|limit|typical|usual|baseline|binge|heavy|meal|class|work|medic)\w*"
    r"|e?br?ac|tac|age|sex|gender|id|day|time|site|row|index|max|mean|log|ln|bed|how(?! many| much)"
)
"""What diaries often record beside the drinks. A heading that is not known is asked about."""

ML_IN = {"ml": 1.0, "cl": 10.0, "dl": 100.0, "l": 1000.0, "oz": 29.5735}
_UNITS = {
    "drinks": r"(?:(?:standard|std) )?drinks?|sd|sdu|std|standard(?: units?)?|standardglas\w*",
    "ml": r"mls?|millilit(?:er|re)s?|cc",
    "cl": r"cl|centilit(?:er|re)s?",
    "dl": r"dl|decilit(?:er|re)s?",
    "l": r"l|lit(?:er|re|ro)s?",
    "oz": r"(?:fl |fluid )?(?:oz|ounces?)|floz",
    "pint": r"pints?",
    "g": r"g|grams?|gramm",
}
UNIT = _any_of(
    "|".join(pattern for name, pattern in _UNITS.items() if name != "drinks")
    + r"|glass(?:es)?|(?:bottle|can|cup|jug|pitcher|unit|schooner|verre|copa|vaso|flasche)s?"
    r"|glas(?:er)?|flaschen"
)
"""A measure or a container, which need not be a standard drink."""

YES = {"1", "y", "yes", "true", "t", "checked", "use", "ja", "oui", "si", "sim"}
NO = {"0", "n", "no", "false", "f", "no use", "nein", "non", "nao", "nee", "nej"}


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Return the words and numbers of a text in lower case, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", text[:300])
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|‰", bare.lower()))


def without_day(text: str) -> str:
    """Return a heading's words without those that say which day it is about."""
    said = words(text)
    for form in (UNCLEAR_DAY, DAY_BEFORE, SAME_DAY, PART_OF_A_DAY):
        said = form.sub("", said)
    return " ".join(said.split())


def unit_named(text: str) -> str:
    """Return the usual name of a unit of amount, or the words of one that is not known."""
    said = words(text)
    return next((name for name, form in _UNITS.items() if re.fullmatch(form, said)), said[:40])


def yes_or_no(text: str) -> bool | None:
    """Return what a cell answers, as in "Yes", "0" or "No, I did not". None if it is neither."""
    said = words(text.removesuffix(".0"))
    if text.startswith("-") or not (said in YES | NO or re.match("(yes|no) (i|not) ", f"{said} ")):
        return None
    return said.split()[0] in YES
