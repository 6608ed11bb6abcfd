"""Write a plain-text mail, and hand it to the operator's SMTP server.

Names and addresses are users' text. So headers are encoded here and set raw: the `email` package
would parse them, and take a comma for a second recipient or `=?...?=` for an encoded line break.
"""

import re
import smtplib
from contextlib import closing, suppress
from email.header import Header
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formataddr, formatdate
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import unquote, urlsplit
from uuid import UUID

import httpx2
import idna

TIMEOUT_S = 20
"""For each of the server's replies. Some servers delay their greeting on purpose."""

_PORTS = {"smtp": 587, "smtps": 465}


class Mail(NamedTuple):
    """A mail to one address. Its `id` stays the same when it is sent again."""

    id: UUID
    to: str
    subject: str
    text: str


class Result(NamedTuple):
    """What came of an attempt to send a mail."""

    outcome: str
    """In words. It leaves out the server's own, which may quote the mail's link."""
    sent: bool = False
    refused_for_good: bool = False


class Server(NamedTuple):
    """An SMTP server, and how to reach it."""

    host: str
    port: int
    implicit_tls: bool
    user: str
    password: str


class Sender(NamedTuple):
    """The name and the address that mail comes from."""

    name: str
    address: str


def parse_server(url: str) -> Server:
    """Parse an `smtp://` or `smtps://` URL. Raises a `ValueError` that does not quote it."""
    with suppress(ValueError):
        parts = urlsplit(url)
        user, password = unquote(parts.username or ""), unquote(parts.password or "")
        is_whole = parts.hostname and parts.path in ("", "/") and not parts.query + parts.fragment
        if parts.scheme in _PORTS and is_whole and (url + user + password).isascii():
            port = parts.port or _PORTS[parts.scheme]
            return Server(parts.hostname or "", port, parts.scheme == "smtps", user, password)
    raise ValueError(
        "it must look like smtp://user:password@host:587 or smtps://host, in ASCII, with any"
        " / ? # or @ in the password percent-encoded"
    )


def parse_sender(text: str) -> Sender:
    """Parse an address, with or without a name before it. Raises `ValueError`."""
    named = re.fullmatch(r'"?(.*?)"?\s*<([^<>]*)>', text.strip())
    name, address = named.groups() if named else ("", text.strip())
    with suppress(ValueError):
        if name.isprintable() and (address := mailbox(address)).isascii():
            return Sender(name, address)
    raise ValueError("it must look like study@example.org or Swaylog <study@example.org>")


def send(mail: Mail, server: Server, sender: Sender) -> Result:
    """Make one attempt to send a mail."""
    try:
        to = mailbox(mail.to)
    except ValueError:
        return Result("That is no address that mail can be sent to.", refused_for_good=True)
    try:
        with closing(_connect(server, sender.address.rpartition("@")[2])) as client:
            if not (to.isascii() or client.has_extn("smtputf8")):
                return Result("The mail server takes only ASCII addresses.", refused_for_good=True)
            options = [] if to.isascii() else ["SMTPUTF8"]
            client.sendmail(sender.address, [to], _compose(mail, sender, to), options)
            with suppress(OSError):  # the mail has been accepted
                client.quit()
    except OSError as error:
        return _failure(error)
    except UnicodeError:
        return Result("The mail server's name is not valid.")
    return Result("The mail server took it.", sent=True)


def _connect(server: Server, own_name: str) -> smtplib.SMTP:
    """Return a connection that is encrypted, unless it is to loopback, and signed in."""
    tls = httpx2.create_ssl_context()  # the same authorities as for a webhook
    where = server.host, server.port, own_name
    client = (
        smtplib.SMTP_SSL(*where, timeout=TIMEOUT_S, context=tls)
        if server.implicit_tls
        else smtplib.SMTP(*where, timeout=TIMEOUT_S)
    )
    try:
        client.ehlo_or_helo_if_needed()
        if not server.implicit_tls and (client.has_extn("starttls") or not _is_loopback(server)):
            client.starttls(context=tls)
            client.ehlo_or_helo_if_needed()
        if server.user:
            client.login(server.user, server.password)
    except OSError:
        client.close()
        raise
    return client


def _failure(error: OSError) -> Result:
    """Describe an error. Only a refusal of this very mail is final, as a setting can be mended."""
    match error:
        case smtplib.SMTPRecipientsRefused():
            ((code, _),) = error.recipients.values()
            is_final = code >= 500 and code != 530  # 530 asks for TLS or a password
            return Result(f"The address was refused with {code}.", refused_for_good=is_final)
        case smtplib.SMTPDataError(smtp_code=code):
            return Result(f"The mail was refused with {code}.", refused_for_good=code >= 500)
        case smtplib.SMTPAuthenticationError():
            return Result("The mail server refused the password in SWAYLOG_SMTP_URL.")
        case smtplib.SMTPResponseException(smtp_code=code):
            return Result(f"The mail server answered {code}.")
        case smtplib.SMTPNotSupportedError():
            lacking = "STARTTLS" if "STARTTLS" in str(error) else "sign-in"
            return Result(f"The mail server offers no {lacking}.")
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return Result("The mail server's certificate is not trusted, or is for another name.")
    return Result(f"No answer: {type(error).__name__}.")


def _compose(mail: Mail, sender: Sender, to: str) -> bytes:
    subject = " ".join(mail.subject.split())
    is_plain = subject.isascii() and subject.isprintable() and "=?" not in subject
    headers = {
        "From": formataddr(sender),
        "To": to,
        "Subject": Header(subject, None if is_plain else "utf-8", header_name="Subject").encode(),
        "Date": formatdate(usegmt=True),
        "Message-ID": f"<{mail.id}@{sender.address.rpartition('@')[2]}>",
        "Auto-Submitted": "auto-generated",
    }
    message = EmailMessage(SMTP.clone(utf8=not to.isascii(), refold_source="none"))
    for name, value in headers.items():
        message.set_raw(name, value)
    message.set_content(mail.text, cte="7bit" if mail.text.isascii() else "quoted-printable")
    return message.as_bytes()


def mailbox(text: str) -> str:
    """Return one address as SMTP writes it, with quotes and an ASCII domain. Or `ValueError`."""
    local, _, domain = text.rpartition("@")
    # A server may decode an encoded word, and deliver to someone else.
    if not re.fullmatch(r"[^\s@]+", local) or not local.isprintable() or "=?" in local:
        raise ValueError("it is no address")
    return Address(username=local, domain=idna.encode(domain.lower()).decode()).addr_spec


def _is_loopback(server: Server) -> bool:
    with suppress(ValueError):
        return ip_address(server.host).is_loopback
    return server.host == "localhost"
