"""The link to a study's own survey, with a participant's id and a day filled in."""

import re
from datetime import date
from urllib.parse import quote, urlencode, urlsplit

from services.study.tables import Participant

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_NAMES = ("id", "external_id", "code", "day", "study_day")


def check_survey_url(url: str) -> str:
    """Return an address if it is https and has only known placeholders, or raise `ValueError`."""
    parts = urlsplit(url)
    if parts.scheme != "https" or not parts.hostname or re.search(r"[{}@\\]", parts.netloc):
        raise ValueError("it must start with https:// and the name of a host")
    if not set(_PLACEHOLDER.findall(url)) <= set(_NAMES):
        known = ", ".join(f"{{{name}}}" for name in _NAMES)
        raise ValueError(f"only these can be filled in: {known}")
    return url


def survey_link(participant: Participant, day: date) -> str | None:
    """Return the study's survey for a participant and a drinking day, if it has one.

    The id is the study's own, or the code of someone who has none. An address without
    placeholders gets `id` and `day` added to its query.
    """
    if not (url := participant.study.survey_url):
        return None
    person, number = participant.external_id or participant.code, participant.study_day(day)
    values = {
        "id": person,
        "external_id": person,
        "code": participant.code,
        "day": day.isoformat(),
        "study_day": "" if number is None else str(number),
    }
    if _PLACEHOLDER.search(url):
        return _PLACEHOLDER.sub(lambda found: quote(values[found[1]], safe=""), url)
    parts = urlsplit(url)
    added = urlencode({name: values[name] for name in ("id", "day")}, quote_via=quote)
    return parts._replace(query=f"{parts.query}&{added}".lstrip("&")).geturl()
