from datetime import timedelta
from uuid import uuid4

import pytest
from sqlalchemy import update

from services.study.access import guessing, passwords, staff
from services.study.access.guessing import Client
from services.study.infra.errors import RateLimitError
from services.study.infra.times import now
from services.study.people import studies
from services.study.tables import FailedSignIn

PASSWORD = "plum gutter violin"
GUESSER = Client("192.0.2.1")


def new_member(work, email=None, password=PASSWORD):
    study = studies.create_study(work, "Test", "UTC")
    member = staff.add_staff(work, study, email or f"{uuid4().hex}@example.org", "coordinator", ())
    passwords.set_password(work, member, password)
    return member


def fail(work, email, client, times):
    """Store wrong passwords without waiting between them."""
    row = guessing.begin_attempt(work, email, staff.roles_of(work, email), client)
    digests = {"email_digest": row.email_digest, "source_digest": row.source_digest}
    work.session.add_all(FailedSignIn(**digests) for _ in range(times))


def has_to_wait(work, email, client):
    try:
        guessing.begin_attempt(work, email, staff.roles_of(work, email), client)
    except RateLimitError:
        return True
    return False


@pytest.mark.parametrize(("failures", "wait_s"), [(4, 0), (5, 2), (6, 4), (9, 32), (5000, 60)])
def test_the_wait_doubles_from_the_fifth_failure_up_to_its_limit(monkeypatch, failures, wait_s):
    moment = now()
    monkeypatch.setattr(guessing, "now", lambda: moment)
    assert guessing.wait_left_s(failures, moment, 2, 60) == wait_s


@pytest.mark.parametrize("known", [True, False])
def test_a_guesser_waits_a_minute_at_most_whether_or_not_anyone_has_the_address(work, known):
    email = new_member(work).email if known else f"{uuid4().hex}@example.org"
    fail(work, email, GUESSER, 50)
    with pytest.raises(RateLimitError, match="Try again in"):
        passwords.members_with_password(work, email, PASSWORD, GUESSER)
    work.session.execute(update(FailedSignIn).values(at=now() - timedelta(seconds=61)))
    assert len(passwords.members_with_password(work, email, PASSWORD, GUESSER)) == known


def test_only_the_guessers_network_waits_and_not_a_known_browser_in_it(work):
    member = new_member(work)
    guessing.remember_browser(work, member.id, "the owner's")
    for client in (GUESSER, Client("2001:db8::1")):
        fail(work, member.email, client, 50)
    waits = {
        Client("192.0.2.1", "made up"): True,
        Client("::ffff:192.0.2.1"): True,
        Client("2001:db8::2"): True,
        Client("192.0.2.1", "the owner's"): False,
        Client("192.0.2.2"): False,
        Client("2001:db8:1::1"): False,
    }
    assert {client: has_to_wait(work, member.email, client) for client in waits} == waits


def test_a_guesser_with_many_networks_gets_one_try_from_each(work):
    email, other = new_member(work).email, Client("192.0.2.2")
    fail(work, email, GUESSER, 50)
    assert passwords.members_with_password(work, email, "a guess", other) == []
    assert has_to_wait(work, email, other)


def test_inviting_the_address_to_ones_own_study_gives_no_free_guesses(work):
    email = new_member(work).email
    own = new_member(work, email, "a guess at theirs")
    fail(work, email, Client("192.0.2.9"), 50)
    assert passwords.members_with_password(work, email, "a guess at theirs", GUESSER) == [own]
    guessing.remember_browser(work, own.id, "a new browser")
    assert has_to_wait(work, email, Client(GUESSER.ip, "a new browser"))
