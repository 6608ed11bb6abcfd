"""The same facts in any order give the same labels, baselines, timeline, log and eligibility.

One participant's fortnight arrives late, twice, wrong and corrected. Their twin is then given only
what finally stands, in order of time. The clocks change on its seventh day, they travel,
and their consent lapses twice.
Set FORTNIGHTS to play more seeds than one.
"""

import os
import random
from datetime import UTC, datetime, timedelta
from functools import cache

import psycopg
import pytest

from gaitcore.simulation import simulate_walk
from services.cli.service.postgres import running_url
from tests.apps import skyn_export
from tests.servers import eventually, ok
from tests.signals import as_csv, dated, on_the_clock

FIRST = datetime(2025, 3, 24, tzinfo=UTC)
MOVES = [(9.5, "America/New_York"), (12.3, "Europe/Helsinki")]
FACTS = {
    "drink-reports": ("day", "drinks", "started_at", "speaks_until", "day_was_over"),
    "readings": ("taken_at", "bac"),
    "screenings": ("taken_at", "score"),
}
PERIOD = {"from": "2025-03-23", "to": "2025-04-08"}


def at(day, hour=0):
    return FIRST + timedelta(day, hours=hour)


LAPSES = [(at(4, 6), at(5, 6)), (at(7, 5), at(8, 5))]
"""Each is a whole drinking day, the second in summer time."""


@cache
def walking(unsteadiness, seed):
    return simulate_walk(25, unsteadiness=unsteadiness, seed=seed)


def is_refused(time, reply):
    """Whether a write was refused, or its record withheld, as only one about a lapse may be."""
    return reply.status_code in (404, 409) and any(start <= time <= end for start, end in LAPSES)


class Player:
    """Sends one participant's input to the API."""

    def __init__(self, server):
        self.staff = server.admin
        study = server.new_study(timezone="Europe/London")
        self.phone = server.new_phone(study, sex="female", weight_kg=60)
        self._paths = {}
        ok(self.staff.patch(self.phone.study, json={"min_audit_c": 4, "wrist_bac_per_ug_l": 0.001}))
        self.consent(None, at(20), refused=False)  # so that no order stops the phone

    def upload(self, time, unsteadiness, with_clock_times, baseline):
        rows = walking(unsteadiness, time.day % 4)
        content = (
            on_the_clock(rows, time) if with_clock_times else as_csv(dated(rows, time.timestamp()))
        )
        return self.phone.send(content, baseline=baseline, wait=0)["id"]

    def flag(self, time, walk, baseline):
        path = f"/v1/batches/{self.upload(time, *walk)}"
        ok(self.staff.patch(path, json={"baseline": baseline}))

    def enter(self, time, kind, body):
        reply = self.phone.http.post(f"{self.phone.path}/{kind}", json=body)
        if not is_refused(time, reply):
            self._paths[time] = f"/v1/{kind}/{ok(reply)['id']}"

    def correct(self, time, kind, body):
        if time in self._paths and not is_refused(
            time, reply := self.staff.put(self._paths[time], json=body)
        ):
            ok(reply)

    def delete(self, time):
        if time in self._paths and not is_refused(
            time, reply := self.phone.http.delete(self._paths.pop(time))
        ):
            assert reply.status_code == 204

    def sheet(self, time, kind, content):
        query = {"participant": self.phone.participant["code"]}
        reply = self.staff.post(f"{self.phone.study}/imports/{kind}", params=query, content=content)
        assert is_refused(time, reply) or ok(reply)

    def wear(self, time, tac_ug_l):
        self.sheet(time, "readings", skyn_export(time, [tac_ug_l] * 45))

    def unwear(self, time):
        period = {"from": time.isoformat(), "to": (time + timedelta(hours=1)).isoformat()}
        assert self.staff.delete(f"{self.phone.path}/wrist-samples", params=period).is_success

    def import_own_export(self, _):
        content = self.staff.get(f"{self.phone.study}/exports/drink-reports").text
        if content.count("\n") > 1:
            done = ok(self.staff.post(f"{self.phone.study}/imports/drink-reports", content=content))
            assert (done["created"], done["corrected"]) == (0, 0)

    def profile(self, _, changes):
        ok(self.phone.http.patch(self.phone.path, json=changes))

    def consent(self, _, time, refused):
        body = {"given_at": time.isoformat(), "refused": refused}
        ok(self.staff.post(f"{self.phone.path}/consents", json=body))

    def leave_and_return(self, _):
        ok(self.phone.http.post(f"{self.phone.path}/withdrawal"))
        ok(self.staff.delete(f"{self.phone.path}/withdrawal"))

    def move(self, time, zone):
        body = {"timezone": zone, "timezone_from": time.isoformat()}
        ok(self.phone.http.patch(self.phone.path, json=body))

    def lapse(self, time, until):
        for body in ({"given_at": until}, {"given_at": at(-9), "expires_at": time}):
            as_text = {name: value.isoformat() for name, value in body.items()}
            ok(self.staff.post(f"{self.phone.path}/consents", json=as_text))

    def results(self):
        log = ok(self.phone.http.get(f"{self.phone.path}/drinking-log", params=PERIOD))
        lists = {name: self.phone.listed(name, limit=1000) for name in ("labels", "timeline")}
        lists["eligibility"] = ok(self.phone.http.get(f"{self.phone.path}/eligibility"))
        for name, fields in FACTS.items():
            lists[name] = [[each[key] for key in fields] for each in self.phone.listed(name)]
        return lists | {name: log[name] for name in ("days", "episodes", "summary")}


def daily(day, drinks, made_h=36):
    times = {"started_at": at(day, 19).isoformat(), "ended_at": at(day, 22).isoformat()}
    body = {"day": at(day).date().isoformat(), "made_at": at(day, made_h).isoformat()}
    return "drink-reports", body | {"drinks": drinks} | (times if drinks else {})


def breath(time, bac):
    return "readings", {"taken_at": time.isoformat(), "bac": bac, "source": "breath"}


def screening(time, answers):
    return "screenings", {"instrument": "audit-c", "answers": answers, "taken_at": time.isoformat()}


def ways_to(right, wrong):
    """Return the ways in which an entry may arrive, each with the steps that it amounts to."""
    ways = [([("enter", *wrong), ("delete",)], [])]
    if right:
        final = [("enter", *right)]
        ways += [
            (final * 2, final),
            ([("enter", *wrong), *final], final),
            ([("enter", *wrong), ("correct", *right)], final),
        ]
    return ways


def stories(rng):
    """Yield each fact's time, the steps by which it arrives, and the steps that it amounts to."""
    for day, zone in MOVES:
        yield at(day), [("move", "Asia/Tokyo"), ("move", zone)], [("move", zone)]
    (expiry, renewal), (refusal, agreement) = LAPSES
    yield expiry, [("lapse", renewal)] * 2, [("lapse", renewal)]
    answers = [("consent", agreement, False), ("consent", refusal, True)]
    yield refusal, answers * 2, answers[::-1]
    body = [("profile", {"sex": "male", "weight_kg": 75})]
    yield at(0), [("profile", {"weight_kg": 120}), *body, *body], body
    yield at(1), [("leave_and_return",), ("import_own_export",), ("import_own_export",)], []
    for day in (2, 4, 8):
        worn, time = [("wear", 40)], at(day, 22.6)
        yield time, *rng.choice([([("wear", 90), *worn, *worn], worn), ([*worn, ("unwear",)], [])])
        time = at(day, 15)
        right, wrong = screening(time, [2, 1, day % 3]), screening(time, [0, 0, 0])
        yield time, *rng.choice(ways_to(right, wrong))
    for day in range(14):
        drinks = rng.choice([0, 0, 6])
        for hour in (14, 22):
            walk = (1.0 if drinks and hour == 22 else 0.2, rng.random() < 0.3, rng.random() < 0.15)
            final = [("upload", *walk)]
            if rng.random() < 0.15:
                final.append(("flag", walk, not walk[2]))
            yield at(day, hour), [final[0], *final, final[0]], final
        hour_end = at(day, 22.5)
        # Whether an answer from a lapse is refused or replaces another does depend on the order.
        made_h = 23 if day in (3, 6) else rng.choice([36, 36, 23])
        hourly = "drink-reports", {"kind": "hourly", "drinks": 1, "ended_at": hour_end.isoformat()}
        for time, right, wrong in (
            (at(day, 29), daily(day, drinks, made_h), daily(day, 6 - drinks, 22)),
            (at(day, 22.1), breath(at(day, 22.1), drinks / 50), breath(at(day, 22.1), 0.05)),
            (hour_end, None, hourly),
        ):
            if (right and right[0] == "drink-reports") or rng.random() < 0.3:
                yield time, *rng.choice(ways_to(right, wrong))


def wait_until_settled(server):
    unsettled = """SELECT EXISTS (SELECT FROM revisions)
        OR EXISTS (SELECT FROM batches WHERE status = 'queued')"""
    with psycopg.connect(running_url(server.folder), autocommit=True) as database:
        eventually(lambda: not database.execute(unsettled).fetchone()[0])


@pytest.mark.parametrize("seed", range(int(os.environ.get("FORTNIGHTS", 1))))
@pytest.mark.usefixtures("racing_workers")
def test_a_muddled_fortnight_ends_as_an_orderly_one_does(server, seed):
    rng = random.Random(seed)
    facts = sorted(stories(rng), key=lambda fact: fact[0])
    muddled, orderly = Player(server), Player(server)
    untold = [(time, list(steps)) for time, steps, _ in facts]
    while untold:
        time, steps = untold[index := rng.randrange(len(untold))]
        action, *arguments = steps.pop(0)
        getattr(muddled, action)(time, *arguments)
        if not steps:
            del untold[index]
    for time, _, steps in facts:
        for action, *arguments in steps:
            getattr(orderly, action)(time, *arguments)
    wait_until_settled(server)
    found, expected = muddled.results(), orderly.results()
    for name in expected:
        assert found[name] == expected[name], name
    assert {walk["baseline"] for walk in found["labels"]} == {True, False}
    assert len({point["level"] for point in found["timeline"]}) > 1
