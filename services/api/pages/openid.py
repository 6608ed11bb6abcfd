"""Ask an OpenID Connect provider who someone is, by the code flow with PKCE.

An attempt's state, nonce and code verifier are all derived from one secret, which only that
browser's cookie holds. So the server stores nothing for a visitor who has not signed in.
"""

import base64
import hmac
import logging
from collections.abc import AsyncIterator, Mapping, MutableMapping
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import quote_plus

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.starlette_client import OAuth
from joserfc.errors import JoseError

from services.study.infra.errors import ForbiddenError, UnavailableError
from services.study.infra.settings import Settings

_TIMEOUT_S = 8
_VERIFIED = ("email_verified", "xms_edov")
"""The claims that vouch for an address. Microsoft Entra has only the second."""

_log = logging.getLogger(__name__)


async def authorization_url(settings: Settings, secret: str, callback: str) -> str:
    """Return the address at the provider where the browser signs in."""
    derived = {name: _derive(secret, name) for name in ("state", "nonce", "code_verifier")}
    async with _provider(settings) as provider:
        return str((await provider.create_authorization_url(callback, **derived))["url"])


async def verified_email(
    settings: Settings, secret: str, callback: str, reply: Mapping[str, str]
) -> str:
    """Check the query that the provider sent a browser back with, and return who signed in."""
    state = _derive(secret, "state").encode()
    if not (secret and hmac.compare_digest(reply.get("state", "").encode(), state)):
        raise ForbiddenError("That sign-in took too long, or began in another browser. Try again.")
    if "code" not in reply:
        raise ForbiddenError("Your institution did not sign you in, or you cancelled.")
    async with _provider(settings) as provider:
        token = await provider.fetch_access_token(
            callback, code=reply["code"], code_verifier=_derive(secret, "code_verifier")
        )
        expected = {
            "iss": {"essential": True, "value": provider.server_metadata["issuer"]},
            "aud": {"essential": True, "value": settings.oidc_client_id},
        }
        claims = await provider.parse_id_token(token, _derive(secret, "nonce"), expected)
        if claims is None:
            raise ValueError("there is no ID token")
        if not _is_verified(claims) and "userinfo_endpoint" in provider.server_metadata:
            more = await provider.userinfo(token=token)  # some providers give the address only here
            claims = more if more.get("sub") == claims["sub"] else claims
    if not _is_verified(claims):
        raise ForbiddenError("Your institution gave no verified email address for you.")
    return str(claims["email"])


def _is_verified(claims: Mapping[str, Any]) -> bool:
    email = claims.get("email")
    is_address = isinstance(email, str) and email.isprintable() and "@" in email
    return is_address and any(str(claims.get(name)).lower() in ("true", "1") for name in _VERIFIED)


def _derive(secret: str, purpose: str) -> str:
    return hmac.digest(secret.encode(), purpose.encode(), "sha256").hex()


@asynccontextmanager
async def _provider(settings: Settings) -> AsyncIterator[Any]:
    """Yield Authlib's client of the provider, and turn its failures into errors fit to show."""
    try:
        yield await _discover(settings)
    except httpx2.HTTPError as error:
        _log.error("The OpenID provider is not answering: %s", type(error).__name__)
        raise UnavailableError(
            "Your institution's sign-in is not answering. Try again later, or use your password."
        ) from None
    except (AuthlibBaseError, JoseError, ValueError, KeyError, TypeError, RuntimeError) as error:
        cause = str(error)[:200]
        _log.error("The OpenID provider's reply was refused: %s", type(error).__name__)
        raise ForbiddenError(
            f"The reply of your institution's sign-in was refused ({cause}). If that happens"
            " again, tell whoever runs this server."
        ) from None


async def _discover(settings: Settings) -> Any:
    """Fetch the provider's configuration. That is done each time, so a change needs no restart."""
    assert settings.oidc_issuer
    assert settings.oidc_client_secret
    issuer = settings.oidc_issuer.rstrip("/")
    provider = OAuth().register(
        "provider",
        client_id=settings.oidc_client_id,
        client_secret=settings.oidc_client_secret.get_secret_value(),
        server_metadata_url=f"{issuer}/.well-known/openid-configuration",
        client_kwargs={
            "scope": "openid email",
            "code_challenge_method": "S256",
            "timeout": _TIMEOUT_S,
            "trust_env": issuer.startswith("https:"),  # a proxy is of no use on loopback
        },
    )
    metadata = await provider.load_server_metadata()
    if str(metadata["issuer"]).rstrip("/") != issuer:
        raise ValueError(f"its issuer is {metadata['issuer']}, and not SWAYLOG_OIDC_ISSUER")
    algorithms = metadata.get("id_token_signing_alg_values_supported", ())
    signing = [each for each in algorithms if each != "none" and not each.startswith("HS")]
    metadata["id_token_signing_alg_values_supported"] = signing
    methods = metadata.get("token_endpoint_auth_methods_supported", ["client_secret_basic"])
    is_basic = "client_secret_basic" in methods
    metadata["token_endpoint_auth_method"] = _basic_auth if is_basic else "client_secret_post"
    return provider


def _basic_auth(
    client: Any, _method: str, uri: str, headers: MutableMapping[str, str], body: bytes
) -> tuple[str, MutableMapping[str, str], bytes]:
    """Send the client's id and secret form-encoded, as RFC 6749 asks and Authlib's own does not."""
    pair = f"{quote_plus(client.client_id)}:{quote_plus(client.client_secret)}"
    headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
    return uri, headers, body
