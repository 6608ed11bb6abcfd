"""Mail from a real server to a real SMTP server, and the pages for mail and tokens."""

import time

import pytest
from playwright.sync_api import expect

from gaitcore.simulation import simulate_walk
from tests.api.pages.browsers import DESKTOP, PASSWORD, PHONE, Visitor, check_usable, press
from tests.certificates import self_signed
from tests.mail_server import link_in, mail_server
from tests.servers import Server, client, eventually, ok
from tests.signals import as_csv, dated

NEW_PASSWORD = "otter lantern seventeen"


@pytest.fixture(scope="module")
def inbox(tmp_path_factory):
    context, certificate = self_signed(tmp_path_factory.mktemp("tls"), "localhost")
    with mail_server(tls_context=context, require_starttls=True) as running:
        running.env = {
            "SWAYLOG_SMTP_URL": f"smtp://localhost:{running.port}",
            "SWAYLOG_MAIL_FROM": "Swaylog <study@example.org>",
            "SWAYLOG_LOG_LEVEL": "info",
            "SSL_CERT_FILE": str(certificate),
        }
        yield running


@pytest.fixture(scope="module")
def mailing(tmp_path_factory, inbox):
    """A server that sends mail."""
    with Server(tmp_path_factory.mktemp("mailing") / "data", env=inbox.env) as running:
        yield running


def mailed_link(inbox, member, number):
    return link_in(eventually(lambda: inbox.to(member["email"])[number - 1 :])[0])


def check_at_both_sizes(page):
    for device in (PHONE, DESKTOP):
        page.set_viewport_size(device["viewport"])
        check_usable(page)


def choose_password(page, password):
    page.get_by_label("New password").fill(password)
    page.get_by_label("The same again").fill(password)
    press(page, "Save and sign in")


def test_from_the_invitation_to_the_night_of_a_mailed_alert(mailing, inbox, visit):
    study = mailing.new_study(name="Étude <b>=?utf-8?q?x?=")
    phone, http = mailing.new_phone(study), mailing.new_staff(study)
    link = mailed_link(inbox, http.member, 1)
    assert inbox.to(http.member["email"])[0]["Subject"] == f"Your invitation to {study['name']}"
    choose_password(page := visit(link), PASSWORD)
    page.get_by_role("link", name="Mail", exact=True).click()
    page.get_by_label("A mail for each alert").check()
    press(page, "Save")
    expect(page.get_by_role("status")).to_contain_text("saved")
    assert ok(http.get(f"{phone.study}/mail")) == {"alerts": True, "digest": False}

    phone.send(as_csv(dated(simulate_walk(60, unsteadiness=2), time.time() - 300)))
    to_alert = mailed_link(inbox, http.member, 2)
    log = f"{phone.study}/mail/deliveries"
    eventually(lambda: [each["status"] for each in ok(http.get(log))["items"]] == ["delivered"] * 2)
    page.reload()
    expect(page.get_by_role("region", name="Mails")).to_contain_text("Invitation")
    check_at_both_sizes(page)
    page = visit(to_alert)
    page.get_by_label("Email").fill(http.member["email"])
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_label("Password").press("Enter")
    page.wait_for_url(f"**/{phone.participant['id']}?night={phone.listed('alerts')[0]['day']}*")
    assert link.rpartition("/")[2] not in mailing.output


def test_a_forgotten_password_is_reset_once_and_the_form_reveals_no_account(mailing, inbox, visit):
    member, old = mailing.new_staff(mailing.new_study()).member, Visitor(mailing.url)
    mailed_link(inbox, member, 1)
    old.accept(member)
    page = visit(f"{mailing.url}/staff/sign-in")
    press(page, "Forgot your password?")
    answers = []
    for email in ("nobody@example.org", member["email"]):
        page.get_by_label("Email").fill(email)
        with page.expect_navigation():
            press(page, "Mail me a link")
        answers.append(page.content())
    assert answers[0] == answers[1]
    check_at_both_sizes(page)
    page.goto(link := mailed_link(inbox, member, 2))
    check_at_both_sizes(page)
    choose_password(page, NEW_PASSWORD)
    page.wait_for_url(f"**/studies/{member['study_id']}")
    assert "sign-in" in old.http.get("/staff/").headers["location"]
    assert old.http.get(link).status_code == 404
    signs_in = [old.sign_in(member["email"], each).status_code for each in (PASSWORD, NEW_PASSWORD)]
    assert signs_in == [422, 303]
    assert link.rpartition("/")[2] not in mailing.output


def test_without_mail_the_pages_say_so_and_nothing_is_queued(server, lead, study):
    for path in ("/staff/forgot", f"{lead.home}/mail"):
        assert "sends no mail" in lead.http.get(path).text
    assert lead.submit("/staff/forgot/send", email=lead.member["email"]).status_code == 409
    assert ok(server.admin.get(f"/v1/studies/{study['id']}/mail/deliveries"))["items"] == []


def test_a_coordinator_makes_and_revokes_a_token(mailing, visit):
    study = mailing.new_study()
    mailing.new_phone(study)
    lead = mailing.new_staff(study).member
    choose_password(page := visit(lead["invitation_url"]), PASSWORD)
    page.get_by_role("link", name="Staff", exact=True).click()
    press(page, "API tokens")
    press(page, "Make it")
    program = client(mailing.url, page.get_by_label("The token").input_value())
    check_at_both_sizes(page)
    newest = ok(program.get("/v1/tokens"))["items"][-1]
    assert (newest["issued_by"], bool(newest["expires_at"])) == ([lead["email"]], True)
    press(page, "Back to the tokens")
    expect(page.get_by_role("button", name="Revoke")).to_have_count(2)
    press(page, "Revoke")
    expect(page.get_by_role("status")).to_contain_text("revoked")
    check_at_both_sizes(page)
    assert program.get("/v1/studies").status_code == 401
