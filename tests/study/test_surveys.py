from datetime import date
from urllib.parse import parse_qs, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.study.people.surveys import survey_link
from services.study.tables import Participant, Study


def link(url, external_id):
    person = Participant(code="KHT-4729", external_id=external_id, starts_on=date(2026, 3, 12))
    person.study = Study(survey_url=url)
    return survey_link(person, date(2026, 3, 14))


@pytest.mark.parametrize(
    ("url", "external_id", "filled"),
    [
        ("https://a.org/{code}/{study_day}?d={day}", "7", "https://a.org/KHT-4729/3?d=2026-03-14"),
        ("https://a.org/?r={external_id}", None, "https://a.org/?r=KHT-4729"),
        ("https://a.org/?s=X#top", "0 7", "https://a.org/?s=X&id=0%207&day=2026-03-14#top"),
        (None, "7", None),
    ],
)
def test_a_survey_is_filled_in(url, external_id, filled):
    assert link(url, external_id) == filled


@given(st.text("a7&=#/?%+ {day}é", min_size=1))
def test_any_id_arrives_as_itself(external_id):
    query = urlsplit(link("https://a.org/?id={external_id}&day={day}", external_id)).query
    assert parse_qs(query) == {"id": [external_id], "day": ["2026-03-14"]}
