"""The guard is tested as a function, so nothing here opens a connection."""

from ipaddress import ip_network

import httpx2
import pytest

from services.study.infra.allowed_addresses import choose_address, parse_url
from services.study.infra.errors import InvalidError

URL = httpx2.URL("https://example.org/hook")
PUBLIC = "93.184.215.14"


@pytest.mark.parametrize(
    "address",
    "127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 224.0.0.1 ::1 :: "  # noqa: SIM905
    "fd00::1 fe80::1 fec0::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:7f00:1:: ::10.0.0.1".split(),
)
def test_a_private_address_is_refused_even_beside_a_public_one(address):
    with pytest.raises(InvalidError, match="private"):
        choose_address(URL, [PUBLIC, address], ())


def test_the_operator_can_allow_a_network_and_only_there_is_plain_http_taken():
    plain, allowed = URL.copy_with(scheme="http"), [ip_network("10.1.0.0/16")]
    assert choose_address(URL, [PUBLIC], ()) == PUBLIC
    assert choose_address(plain, ["10.1.2.3"], allowed) == "10.1.2.3"
    for address, cause in (("10.2.0.1", "private"), (PUBLIC, "https")):
        with pytest.raises(InvalidError, match=cause):
            choose_address(plain, [address], allowed)


@pytest.mark.parametrize(
    "text",
    ["file:///x", "https://", "https://a:b@example.org", "https://localhost", "https://[::1]"],
)
def test_a_url_that_is_plainly_wrong_is_refused_at_once(text):
    with pytest.raises(InvalidError):
        parse_url(text, ())
