import time
from datetime import timedelta
from types import SimpleNamespace

import pytest

from gaitcore.simulation import simulate_walk
from services.study.notices import alerts
from services.study.tables import Participant, Study
from tests.signals import as_csv
from tests.study.people import change, notices, recent_walk


def test_crossing_the_limit_alerts_once_an_episode(person, monkeypatch):
    monkeypatch.setattr(alerts, "RECENT", timedelta(days=1))
    for minutes_ago in (1300, 1000, 700, 5):  # the first three are under six hours apart
        person.send(recent_walk(minutes_ago))
    assert [round((time.time() - n.about.timestamp()) / 60) for n in notices(person)] == [1300, 5]
    assert "very unsteady" in notices(person)[0].message
    assert "drunk" not in notices(person)[0].message


@pytest.mark.parametrize(
    "send",
    [
        lambda person: person.send(recent_walk(600)),
        lambda person: person.send(recent_walk(-300)),
        lambda person: person.send(recent_walk(5, 0)),
        lambda person: person.send(recent_walk(5), baseline=True),
        lambda person: person.send(as_csv(simulate_walk(60, unsteadiness=2))),
    ],
    ids=["last night", "a clock ahead", "steady", "sent as sober", "clock assumed"],
)
def test_no_alert_for_a_walk_that_is_not_known_to_be_recent_and_over_the_limit(person, send):
    assert send(person).walking_seconds > 15
    assert notices(person) == []


def test_a_participants_own_limit_outranks_the_studys(person):
    change(person, Study, alert_impairment=None)
    person.send(recent_walk(9))
    assert notices(person) == []
    change(person, alert_impairment=0.6)
    person.send(recent_walk(5))
    assert [notice.details["limit"] for notice in notices(person)] == [0.6]


@pytest.mark.parametrize(
    ("limits", "named"),
    [({"staff": 0.08}, "the limit of 0.08"), ({"participant": 0.055}, "own limit of 0.055")],
)
def test_the_message_gives_a_bac_with_its_unit_and_limit(limits, named):
    point = SimpleNamespace(time_s=0, calibrated=True, bac=0.19, bac_low=0.17, bac_high=0.209)
    message = alerts._message(Participant(study=Study(), timezone="UTC"), point, [], limits)
    assert "a BAC of 0.190 g/dL (0.170 to 0.209)" in message
    assert message.endswith(f"{named} g/dL.")
