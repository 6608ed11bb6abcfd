import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.study.notices.help_numbers import split_help


def dialled(text, zone):
    return [part.dials for part in split_help(text, zone) if part.dials]


@pytest.mark.parametrize("zone", ["UTC", "Europe/London", "America/New_York", "Europe/Berlin"])
@pytest.mark.parametrize(
    ("text", "numbers"),
    {
        "Call 0800 917 8282 24 hours a day": ["08009178282"],
        "Call 0800 917 8282 7 days a week, or 116 123 24/7": ["08009178282", "116123"],
        "020 7946 0958 (9-17)": ["02079460958"],
        "020 7946 0958 9-17": ["02079460958"],
        "020\u00a07946\u00a00958 9am to 5pm": ["02079460958"],
        "020 7946 0958 09.00\u201317.00": ["02079460958"],
        "+44 (0)20 7946 0958 (9-17, weekdays)": ["+442079460958"],
        "1-800-662-HELP (4357)": ["18006624357"],
        "1 800 662 HELP NOW or 1-800-GAMBLER": ["18006624357", "18004262537"],
        "1-800-662-HELPLINE, 1 800 662 help": [],
        "open 0900-1700, or call 0900 to 1700": [],
        "From 14.03.2026 to 2026-04-01, in 2025-2026, at 0.08, room 214": [],
        "911, 988, 112 or 111": ["911", "988", "112", "111"],
        "Call 911 24 hours a day, or 999/112": ["911", "999", "112"],
        "555-0100 555-0101 or +1 555 010 0199": ["5550100", "5550101", "+15550100199"],
        "(617) 555-0142 ext. 12": ["6175550142"],
        "Text HOME to 741741 or SHOUT to 85258": ["741741", "85258"],
        "Lifeline 13 11 14, or +33 1 23 45 67 24": ["131114", "+33123456724"],
        "0800 - 111 0 111": ["08001110111"],
        "help.test/1234567 or 1234567@help.test": [],
    }.items(),
)
def test_a_number_dials_as_it_is_meant_in_any_zone(text, numbers, zone):
    assert dialled(text, zone) == numbers


@pytest.mark.parametrize(
    ("text", "zone", "number"),
    [
        ("0800 917 8282 2 lines", "Europe/London", "08009178282"),
        ("030/12 345 678", "Europe/Berlin", "03012345678"),
    ],
)
def test_the_studys_country_settles_what_would_get_no_link(text, zone, number):
    assert (dialled(text, zone), dialled(text, "UTC")) == ([number], [])


@given(st.text("0129 -+()./:\nhHELP\u00a0٣", max_size=40), st.sampled_from(["UTC", "Europe/Rome"]))
def test_the_parts_are_the_whole_text_and_dial_only_digits(text, zone):
    assert "".join(part.text for part in split_help(text, zone)) == text
    assert all(set(each.removeprefix("+")) <= set("0123456789") for each in dialled(text, zone))
