"""An OpenID provider on loopback: oidc-provider-mock, with PKCE checked and faults on request."""

import base64
import hashlib
import json
import threading

import flask
import oidc_provider_mock
from joserfc import jws, jwt
from joserfc.jwk import RSAKey
from werkzeug.serving import make_server


class IdentityProvider:
    """A provider that runs inside a `with` block. While it `is_down`, it hangs up on everyone."""

    def __enter__(self):
        app = oidc_provider_mock.app(require_nonce=True)
        app.before_request(self._check_request)
        app.after_request(self._change_id_token)
        self._server = make_server("127.0.0.1", 0, app, threaded=True)
        self._server.verify_request = lambda *_: not self.is_down
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.env = {
            "SWAYLOG_OIDC_ISSUER": self.url,
            "SWAYLOG_OIDC_CLIENT_ID": "swaylog",
            "SWAYLOG_OIDC_CLIENT_SECRET": "guards+nothing",
            "SWAYLOG_OIDC_TRUSTED_DOMAINS": "Trusted.example, other.example",
        }
        self.mend()
        threading.Thread(target=self._server.serve_forever).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def mend(self):
        """Undo the faults that a test asked for."""
        self.is_down, self.changed_claims, self.signing_key = False, {}, None
        self.checked_challenges = 0

    def _check_request(self):
        """Refuse a wrong secret or PKCE verifier, which the mock itself would let pass."""
        request = flask.request
        if request.path == "/oauth2/authorize":
            assert request.args["code_challenge_method"] == "S256"
            self._challenge = request.args["code_challenge"]
        elif request.path == "/oauth2/token":
            assert request.authorization.password == "guards%2Bnothing"
            digest = hashlib.sha256(request.form["code_verifier"].encode()).digest()
            assert base64.urlsafe_b64encode(digest).rstrip(b"=").decode() == self._challenge
            self.checked_challenges += 1

    def _change_id_token(self, response):
        """Sign the ID token again with `changed_claims`, by the provider's key or `signing_key`."""
        if flask.request.path == "/oauth2/token" and "id_token" in (body := response.json):
            own = flask.g.oidc_provider_mock_storage.jwk.as_dict(is_private=True)
            claims = json.loads(jws.extract_compact(body["id_token"].encode()).payload)
            claims = {k: v for k, v in (claims | self.changed_claims).items() if v is not None}
            key = RSAKey.import_key(self.signing_key or own)
            body["id_token"] = jwt.encode({"alg": "RS256", "kid": own["kid"]}, claims, key)
            response.set_data(flask.json.dumps(body))
        return response
