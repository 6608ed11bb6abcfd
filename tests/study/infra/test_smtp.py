"""The only connections are to the tests' own servers, and every name resolves to loopback."""

import socket
from uuid import uuid4

import pytest
from aiosmtpd.smtp import AuthResult
from hypothesis import example, given, settings
from hypothesis import strategies as st

from services.study.infra import smtp
from services.study.infra.errors import SetupError
from services.study.infra.settings import load_settings
from tests.certificates import self_signed
from tests.mail_server import free_port, mail_server

TO = "staff@example.org"


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    look_up = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *a, **k: look_up("127.0.0.1", *a, **k))


@pytest.fixture(scope="module")
def inbox():
    with mail_server() as running:
        yield running


def send(port, url="smtp://127.0.0.1", to=TO, subject="Hello", sender="study@example.org"):
    mail, server = smtp.Mail(uuid4(), to, subject, subject), smtp.parse_server(f"{url}:{port}")
    return smtp.send(mail, server, smtp.parse_sender(sender))


@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_tls_needs_a_trusted_certificate_for_the_name_before_any_password(
    scheme, tmp_path, monkeypatch
):
    context, certificate = self_signed(tmp_path, "mail.test")
    passwords = []

    def check(_server, _session, _envelope, _mechanism, given):
        passwords.append(given.password)
        return AuthResult(success=given.password == b"p@ss/", handled=False)

    tls = {"ssl_context": context, "auth_require_tls": False}
    if scheme == "smtp":
        tls = {"tls_context": context, "require_starttls": True}
    with mail_server(authenticator=check, **tls) as inbox:
        url = f"{scheme}://me:p%40ss%2F@mail.test"
        assert "certificate" in send(inbox.port, url).outcome
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert "certificate" in send(inbox.port, url.replace("mail.test", "other.test")).outcome
        assert passwords == []
        assert "refused the password" in send(inbox.port, url.replace("ss", "zz")).outcome
        assert send(inbox.port, url).sent
        assert len(inbox.to(TO)) == 1


def test_starttls_is_demanded_except_on_loopback(inbox):
    assert send(inbox.port, "smtp://mail.test") == smtp.Result(
        "The mail server offers no STARTTLS."
    )
    assert send(inbox.port, "smtp://localhost").sent


def test_a_server_that_is_down_or_hangs_is_tried_again(monkeypatch):
    assert send(free_port()) == smtp.Result("No answer: ConnectionRefusedError.")
    monkeypatch.setattr(smtp, "TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert send(silent.getsockname()[1]) == smtp.Result("No answer: SMTPServerDisconnected.")


@pytest.mark.parametrize("stage", ["refusals", "data_refusals"])
@pytest.mark.parametrize(("code", "final"), [(451, False), (550, True)])
def test_a_refusal_is_final_by_its_code_and_is_not_quoted(inbox, stage, code, final):
    getattr(inbox, stage).append(f"{code} Blocked: the secret link")
    result = send(inbox.port)
    assert (result.sent, result.refused_for_good) == (False, final)
    assert result.outcome.endswith(f"refused with {code}.")


def test_any_subject_arrives_as_the_same_text(inbox):
    @settings(max_examples=20, derandomize=True, deadline=None)
    @given(st.text(st.characters(exclude_categories=["C", "Z"], include_characters=" \r\n")))
    @example("=?utf-8?q?a=0D=0ABcc:_other@example.org?=")
    @example("a\r\nBcc: other@example.org")
    @example("Étude 飲酒 " * 25)
    @example("word " * 40)
    def check(subject):
        assert send(inbox.port, subject=f"In {subject}").sent
        mail = inbox.to(TO)[-1]
        assert (mail["Subject"], mail["Bcc"]) == (" ".join(["In", *subject.split()]), None)

    check()


@pytest.mark.parametrize(
    ("address", "mailbox"),
    [
        ("o'neil+study@example.org", "o'neil+study@example.org"),
        ("a,b@example.org", '"a,b"@example.org'),
        ("name<b>@example.org", '"name<b>"@example.org'),
        ("a@straße.example", "a@xn--strae-oqa.example"),
        ("zoë@example.org", "zoë@example.org"),
    ],
)
def test_an_odd_address_stays_one_address(inbox, address, mailbox):
    assert send(inbox.port, to=address, sender='"Müller, Lab" <study@example.org>').sent
    (mail,) = inbox.to(mailbox)
    assert f"\nTo: {mailbox}\r".encode() in inbox.envelopes[-1].content
    assert [each.display_name for each in mail["From"].addresses] == ["Müller, Lab"]


@pytest.mark.parametrize(
    "address", ["a@example.org,b", "a@example.org>", "=?utf-8?q?b?=@example.org", "a\nb@x.org", "a"]
)
def test_what_is_no_address_fails_at_once(address):
    assert send(free_port(), to=address).refused_for_good


@pytest.mark.parametrize(
    ("url", "sender", "named"),
    [
        ("http://me:secret@mail.test", "a@example.org", "SMTP_URL"),
        ("smtp://me:secret/1@mail.test", "a@example.org", "SMTP_URL"),
        ("smtp://me:secret@mail.test:99999", "a@example.org", "SMTP_URL"),
        ("smtp://me:secret@mail.test", "", "MAIL_FROM"),
        ("smtp://me:secret@mail.test", "a@example.org, b@example.org", "MAIL_FROM"),
        ("smtp://me:secret@mail.test", "A\nB <a@example.org>", "MAIL_FROM"),
    ],
)
def test_a_bad_setting_is_named_but_not_quoted(url, sender, named, monkeypatch):
    monkeypatch.setenv("SWAYLOG_SMTP_URL", url)
    monkeypatch.setenv("SWAYLOG_MAIL_FROM", sender)
    with pytest.raises(SetupError, match=f"^SWAYLOG_{named}") as error:
        load_settings()
    assert "secret" not in str(error.value)
