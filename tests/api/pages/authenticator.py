"""Play an authenticator app, with PyOTP, and give its codes to the pages."""

import re
import time

import pyotp

from tests.api.pages.browsers import hidden_values

PAGE = "/staff/second-factor"


class App:
    """An authenticator app whose clock moves on by one period for each code."""

    def __init__(self, key):
        self.key = key
        self._totp, self._step = pyotp.TOTP(key.replace(" ", "")), 0

    def code(self):
        self._step = max(self._step + 1, int(time.time()) // 30)
        return self._totp.at(30 * self._step)


def set_up_second_factor(visitor):
    """Set up a second factor, and return the app and the recovery codes."""
    app = App(re.search(r'id="key">([A-Z2-7 ]+)<', visitor.http.get(PAGE).text)[1])
    reply = visitor.submit(f"{PAGE}/set-up", code=app.code())
    return app, re.findall(r"<li>([A-Z2-7-]+)</li>", reply.text)


def enter(visitor, code, verb="enter"):
    """Post a code to one of the page's forms, and return the status."""
    factor_id = hidden_values(visitor.http.get(PAGE), "factor_id")[0]
    return visitor.submit(f"{PAGE}/{verb}", factor_id=factor_id, code=code).status_code
