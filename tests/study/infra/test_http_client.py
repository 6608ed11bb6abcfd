"""The only connections are to the tests' own servers, and every name resolves to loopback."""

import select
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from ipaddress import ip_network

import pytest

from services.study.infra import http_client
from tests.certificates import self_signed

LOOPBACK = [ip_network("127.0.0.1/32")]


@pytest.fixture
def post(receiver, tmp_path, monkeypatch):
    """A function that posts to the receiver, which has a trusted certificate for push.test."""
    context, certificate = self_signed(tmp_path, "push.test")
    plain, look_up = receiver.get_request, socket.getaddrinfo
    receiver.get_request = lambda: (context.wrap_socket(plain()[0], server_side=True), ("test",))
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *a, **k: look_up("127.0.0.1", *a, **k))
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    for name in ("https_proxy", "no_proxy", "HTTPS_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)

    def send(host="push.test", allowed=()):
        http_client.tls_context.cache_clear()
        url = f"https://{host}:{receiver.server_port}/hook"
        return http_client.send(http_client.Post(url, {}), allowed)

    yield send
    http_client.tls_context.cache_clear()


@pytest.fixture
def as_if_public(monkeypatch):
    monkeypatch.setattr(http_client, "choose_address", lambda *_: "127.0.0.1")


@pytest.fixture
def tunnels(post, receiver, monkeypatch):
    """The target and credentials of each tunnel that the proxy in HTTPS_PROXY was asked for."""
    asked = []

    class Proxy(BaseHTTPRequestHandler):
        def do_CONNECT(self):
            asked.append((self.path, self.headers["Proxy-Authorization"]))
            self.send_response(200)
            self.end_headers()
            with socket.create_connection(receiver.server_address) as far:
                other = {far: self.connection, self.connection: far}
                while content := (end := select.select(list(other), [], [])[0][0]).recv(65_536):
                    other[end].sendall(content)

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        monkeypatch.setenv("HTTPS_PROXY", f"http://me:pw@127.0.0.1:{proxy.server_port}")
        threading.Thread(target=proxy.serve_forever, args=[0.01]).start()
        yield asked
        proxy.shutdown()


def test_over_tls_the_certificate_must_be_trusted_and_for_the_name(post, monkeypatch):
    assert (post("other.test", LOOPBACK)[0], post("push.test", LOOPBACK)[0]) == (0, 200)
    monkeypatch.delenv("SSL_CERT_FILE")
    assert post("push.test", LOOPBACK) == (0, "No answer: ConnectError.")


def test_a_proxy_is_given_the_checked_address_and_the_name_is_still_verified(
    post, tunnels, receiver, as_if_public
):
    assert (post()[0], post("other.test")[0]) == (200, 0)
    assert tunnels == [(f"127.0.0.1:{receiver.server_port}", "Basic bWU6cHc=")] * 2


def test_a_proxy_is_never_asked_for_a_private_address(post, tunnels):
    assert "private" in post()[1]
    assert (post(allowed=LOOPBACK)[0], tunnels) == (200, [])


def test_a_host_in_no_proxy_is_reached_directly(post, tunnels, as_if_public, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "other.test,.push.test")
    assert (post()[0], tunnels) == (200, [])


@pytest.mark.parametrize("proxy", ["socks5://me:secret@127.0.0.1", "http://me:secret@127.0.0.1:x"])
def test_a_malformed_proxy_is_named_but_not_quoted(post, as_if_public, monkeypatch, proxy):
    monkeypatch.setenv("HTTPS_PROXY", proxy)
    status, outcome = post()
    assert (status, "HTTPS_PROXY" in outcome, "secret" in outcome) == (0, True, False)
