"""The only connections are to the tests' own server."""

import ssl
import subprocess
from ipaddress import ip_network

import certifi

from services.study.infra import http_client
from tests.servers import need_program


def test_over_tls_the_certificate_must_be_trusted_and_for_the_name(receiver, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    command = [need_program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes"]
    command += ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    plain = receiver.get_request
    receiver.get_request = lambda: (context.wrap_socket(plain()[0], server_side=True), ("test",))
    monkeypatch.setattr(http_client, "choose_address", lambda *_: "127.0.0.1")

    def status(host):
        post = http_client.Post(f"https://{host}:{receiver.server_port}/hook", {})
        return http_client.send(post, [ip_network("127.0.0.1/32")])[0]

    assert status("localhost") == 0
    monkeypatch.setattr(certifi, "where", lambda: str(certificate))
    assert (status("127.0.0.1"), status("localhost")) == (0, 200)
