"""A self-signed certificate, for the tests' own servers."""

import ssl
import subprocess

from tests.servers import need_program


def self_signed(folder, name):
    """Return a server's TLS context for a host name, and the file that a client must trust."""
    key, certificate = folder / "key", folder / "certificate"
    command = [need_program("openssl"), "req", "-x509", "-newkey", "ec", "-nodes"]
    command += ["-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{name}"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate
