"""The only connections are to the tests' own mail server."""

import socket
import threading
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from pydantic import SecretStr
from sqlalchemy import select, text, update

from services.study.access import passwords, resets, sign_ins, staff
from services.study.access.permissions import OPERATOR
from services.study.infra.errors import NotFoundError, RateLimitError
from services.study.infra.paging import PageRequest
from services.study.notices import deliveries, follow_ups, mail, mail_sending
from services.study.notices.notices import raise_notice
from services.study.people import consents
from services.study.tables import Delivery, Staff, Study
from services.study.upkeep import erasure
from tests.mail_server import link_in, mail_server
from tests.study.people import Person, notices, run, write


@pytest.fixture
def inbox(backend, monkeypatch):
    with mail_server() as running:
        monkeypatch.setattr(backend.settings, "mail_from", "study@example.org")
        monkeypatch.setattr(backend.settings, "public_url", "https://study.test/")
        use_port(backend, running.port, monkeypatch)
        yield running
        send_all(backend)


def use_port(backend, port, monkeypatch):
    monkeypatch.setattr(backend.settings, "smtp_url", SecretStr(f"smtp://127.0.0.1:{port}"))


def send_all(backend):
    for _ in range(5):
        mail_sending.send_next(backend)


def join(person, role="clinician", *, assigned=True, email=None, alerts=True, digest=False):
    def add(work, participant):
        theirs = [person.id] if assigned and role == "clinician" else []
        address = email or f"{uuid4().hex[:8]}@example.org"
        member = staff.add_staff(work, participant.study, address, role, theirs)
        mail.choose(work, sign_ins.as_caller(member), mail.Choice(alerts, digest))
        return member

    return run(person, add)


def alert(person):
    now = datetime.now(UTC)
    run(person, raise_notice, "alert", now, "Very unsteady.", now + timedelta(hours=1))
    return notices(person)[-1]


def invite(person, member):
    def operation(work, _):
        invited = work.session.get(Staff, member.id)
        mail.queue_invitation(work, invited, secret := passwords.invite(work, OPERATOR, invited))
        return secret

    return run(person, operation)


def log(person):
    return run(person, lambda work, it: mail.list_deliveries(work, it.study, PageRequest()).items)


def test_an_alert_is_mailed_once_to_those_who_chose_it_and_may_see_it(person, backend, inbox):
    twice = join(person, "coordinator")
    join(person, email=twice.email)
    members = [twice, join(person), join(person, assigned=False), join(person, alerts=False)]
    members.append(join(Person(backend), "coordinator"))
    raised = alert(person)
    send_all(backend)
    assert [len(inbox.to(each.email)) for each in members] == [1, 1, 0, 0, 0]
    (sent,) = inbox.to(twice.email)
    assert link_in(sent) == f"https://study.test/staff/studies/{twice.study_id}/alerts/{raised.id}"
    code = run(person, lambda _, it: it.code)
    assert [word for word in (code, str(person.id), "unsteady") if word in str(sent)] == []
    posts = run(person, lambda work, it: deliveries.list_for_webhook(work, it.study, PageRequest()))
    assert posts.items == []


@pytest.mark.parametrize(
    "change", ["unassigned", "unshared", "withdrawn", "lapsed", "turned off", "followed up"]
)
def test_an_alerts_mail_follows_what_holds_when_it_is_sent(person, backend, inbox, change):
    member, raised = join(person), alert(person)
    caller, before = sign_ins.as_caller(member), raised.about - timedelta(hours=1)

    def apply(work, participant):
        match change:
            case "unassigned":
                staff.assign(work, work.session.get(Staff, member.id), [])
            case "unshared":
                consents.add_consent(
                    work, OPERATOR, participant, "clinicians", None, before, refused=True
                )
            case "withdrawn":
                consents.withdraw(work, OPERATOR, participant)
            case "lapsed":  # consent is in force again, but the alert lies in its lapse
                for at, refused in ((before, True), (datetime.now(UTC), False)):
                    consents.add_consent(
                        work, OPERATOR, participant, "collection", None, at, refused=refused
                    )
            case "turned off":
                mail.choose(work, caller, mail.Choice(alerts=False, digest=False))
            case "followed up":
                found = follow_ups.find_alert(work, caller, raised.id)
                follow_ups.add_follow_up(work, caller, found, "Phoned.")

    run(person, apply)
    send_all(backend)
    assert ([each.status for each in log(person)], inbox.to(member.email)) == (["stale"], [])


def test_an_invitation_is_retried_and_its_secret_is_never_stored_plain(
    person, backend, inbox, monkeypatch
):
    monkeypatch.setattr(deliveries, "RETRY_AFTER_S", (0, 0))
    inbox.refusals = ["451 Later"]
    member = join(person)
    _, secret = invite(person, member), invite(person, member)
    with backend.transaction() as work:
        stored = "".join(work.session.scalars(text("SELECT d::text FROM deliveries d")))
    assert (secret in stored, secret.encode().hex() in stored) == (False, False)
    send_all(backend)
    (sent,) = inbox.to(member.email)
    assert link_in(sent) == f"https://study.test/staff/invitations/{secret}"
    states = [(each.status, len(each.attempts), each.encrypted_secret) for each in log(person)]
    assert states == [("stale", 0, None), ("delivered", 2, None)]


def test_a_refused_address_fails_alone(person, backend, inbox):
    inbox.refusals = ["550 No such user"]
    for _ in range(2):
        invite(person, join(person))
    send_all(backend)
    assert [each.status for each in log(person)] == ["failed", "delivered"]


def test_a_server_that_hangs_holds_one_process_and_no_row(person, backend, inbox, monkeypatch):
    member = join(person)
    alert(person)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        use_port(backend, silent.getsockname()[1], monkeypatch)
        (sender := threading.Thread(target=mail_sending.send_next, args=[backend])).start()
        with silent.accept()[0]:
            mail_sending.send_next(backend)
            run(person, erasure.erase)
            with backend.transaction() as work:
                staff.remove_staff(work, work.session.get(Staff, member.id))
            assert sender.is_alive()
        sender.join()


def test_a_digest_comes_once_and_counts_only_the_readers_open_alerts(person, backend, inbox):
    members = [join(person, assigned=each, alerts=False, digest=True) for each in (True, False)]
    closed, _ = alert(person), alert(person)
    write(
        person,
        lambda work, caller, _: follow_ups.add_follow_up(
            work, caller, follow_ups.find_alert(work, caller, closed.id), "Phoned."
        ),
    )
    with backend.transaction() as work:
        theirs = update(Staff).filter_by(study_id=person.phone.study_id)
        work.session.execute(theirs.values(next_digest_at=datetime(2025, 1, 1, tzinfo=UTC)))
    send_all(backend)
    for member, count in zip(members, (1, 0), strict=True):
        (sent,) = inbox.to(member.email)
        assert sent.get_content().splitlines()[0].endswith(f"followed up: {count}")


@pytest.mark.parametrize(
    ("after", "due"),
    [("2026-03-28T06:59Z", "2026-03-28T07:00Z"), ("2026-03-28T07:00Z", "2026-03-29T06:00Z")],
)
def test_a_digest_keeps_its_hour_when_the_clocks_change(after, due):
    found = mail.next_digest_at(Study(timezone="Europe/Berlin"), datetime.fromisoformat(after))
    assert found == datetime.fromisoformat(due)


def ask(backend, email, ip="192.0.2.1"):
    with backend.transaction() as work:
        resets.request_reset(work, email, ip)


def test_a_reset_reaches_the_roles_with_a_password_until_it_expires(person, backend, inbox):
    first, passwordless = join(person), join(person)
    second = join(Person(backend), email=first.email)
    join(Person(backend), email=first.email)
    theirs = update(Staff).where(Staff.id.in_([first.id, second.id]))
    with backend.transaction() as work:
        work.session.execute(theirs.values(password_hash="x"))
    for email in (passwordless.email, "nobody@example.org", f" {first.email.upper()}"):
        ask(backend, email)
    send_all(backend)
    (sent,) = inbox.to(first.email)
    assert len(inbox.envelopes) == 1
    secret = link_in(sent).rpartition("/")[2]
    with backend.transaction() as work:
        assert {each.id for each in resets.find_roles(work, secret)} == {first.id, second.id}
        work.session.execute(theirs.values(reset_until=datetime.now(UTC)))
        with pytest.raises(NotFoundError):
            resets.find_roles(work, secret)
        assert work.session.scalars(select(Delivery.mail).filter_by(staff_id=first.id)).all() == [
            "reset"
        ]


def test_requests_are_limited_by_address_and_by_network(backend, inbox):
    for number in range(3):
        ask(backend, "often@example.org", f"198.51.100.{number}")
    with pytest.raises(RateLimitError, match="An address"):
        ask(backend, "Often@example.org", "198.51.100.9")
    for number in range(20):
        ask(backend, f"{number}@example.org", f"2001:db8::{number}")
    with pytest.raises(RateLimitError, match="Your network"):
        ask(backend, "another@example.org", "2001:db8::99")


@pytest.mark.parametrize(
    "address",
    [
        "a@example.org;",
        "<a@example.org>",
        "mailto:a@example.org",
        "a@example.org.",
        "a@b,c@d",
        "a",
        "a@",
        "a@x..org",
    ],
)
def test_what_cannot_be_mailed_is_no_address(address):
    with pytest.raises(ValueError, match="one address"):
        mail.check_address(address)


@pytest.mark.parametrize(
    "address", ["O'Neil+x@Sub.Example.org", "ü@bücher.example", "a@localhost", "a/b=c@example.org"]
)
def test_an_unusual_address_is_taken(address):
    assert mail.check_address(address) == address


def test_undelivered_mail_is_told_of_until_mail_arrives(person):
    member, other = join(person), join(person)

    def attempt(**result):
        with person.backend.transaction() as work:
            delivery = Delivery(
                study_id=member.study_id, staff_id=member.id, mail="digest", attempts=[]
            )
            work.session.add(delivery)
            deliveries.note_attempt(delivery, "No answer.", **result)

    def told(caller):
        return run(person, lambda work, it: mail.undelivered(work, caller, it.study))

    attempt(delivered=False, final=True)
    assert told(OPERATOR) == told(sign_ins.as_caller(member)) == (0, 1, "No answer.")
    assert told(sign_ins.as_caller(other)) is None
    attempt(delivered=True, final=False)
    assert told(OPERATOR) is None
    attempt(delivered=False, final=False)
    assert told(OPERATOR) == (1, 0, "No answer.")
    with person.backend.transaction() as work:
        work.session.execute(update(Delivery).filter_by(staff_id=member.id).values(status="stale"))
