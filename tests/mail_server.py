"""A real SMTP server on loopback."""

import re
import socket
from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller


class Inbox:
    """Keeps each mail. It first refuses as many as there are `refusals` or `data_refusals`."""

    def __init__(self):
        self.envelopes, self.refusals, self.data_refusals = [], [], []

    async def handle_RCPT(self, _server, _session, envelope, address, _options):  # noqa: N802
        envelope.rcpt_tos.append(address)
        return self.refusals.pop(0) if self.refusals else "250 OK"

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        if self.data_refusals:
            return self.data_refusals.pop(0)
        self.envelopes.append(envelope)
        return "250 OK"

    def to(self, address):
        """Return the mails that came for an address, and for nobody else."""
        theirs = (each for each in self.envelopes if each.rcpt_tos == [address])
        return [message_from_bytes(each.content, policy=policy.default) for each in theirs]


def link_in(mail):
    """Return a mail's one link."""
    (link,) = re.findall(r"https?://\S+", mail.get_content())
    return link


def free_port():
    """Return a port on loopback at which nothing listens."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def mail_server(**options):
    """Run a server with aiosmtpd's options, and yield its inbox, which has the `port`."""
    inbox = Inbox()
    inbox.port = free_port()
    controller = Controller(
        inbox, "127.0.0.1", inbox.port, server_hostname="test", ready_timeout=60, **options
    )
    controller.start()
    try:
        yield inbox
    finally:
        controller.stop()
