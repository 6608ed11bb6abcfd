"""The part of a stored study that fits a protocol: REDCap, the Beiwe app and follow-ups."""

import time

from gaitcore.simulation import simulate_walk
from services.study.infra.times import moment
from tests import beiwe
from tests.redcap import TOKEN, Redcap, diary, intake
from tests.servers import eventually, ok
from tests.signals import dated

_APP = ("patient_id", "password", "phone_id", "public_key")


def pull_a_project(api, running):
    """Fill a second study from REDCap, erase one of its people, and return the paths to keep."""
    study = f"/v1/studies/{api.new_study(name='Diaries', timezone='America/New_York')['id']}"
    quiet = {"daily_prompt_hour": None, "silent_after_hours": None}
    ok(api.admin.patch(study, json=quiet | {"help_text": "Call 555 0100."}))
    with Redcap() as redcap:
        given = {"url": redcap.url, "token": TOKEN, "timezone": "America/Los_Angeles"}
        ok(api.admin.put(f"{study}/redcap", json=given))
        ok(api.admin.put(f"{study}/redcap/mappings/roster"))
        answers = {"answers": {"count of 5-6 drinks": "5.5"}}
        ok(api.admin.put(f"{study}/redcap/mappings/drink-reports", json=answers))
        redcap.rows += [intake("007"), intake("8", group="1")]
        redcap.rows += [diary("007", 14, "3"), diary("007", 15, "no such code")]
        ok(api.admin.post(f"{study}/redcap/pulls"))
        eventually(lambda: running.sql("TABLE redcap_problems"))
        eventually(lambda: running.sql("SELECT FROM redcap_connections WHERE busy_until IS NULL"))
    running.sql("UPDATE redcap_connections SET due_at = '2999-01-01'")  # the stand-in has gone
    people = ok(api.admin.get(f"{study}/participants"))["items"]
    kept, erased = (
        f"/v1/participants/{each['id']}" for each in sorted(people, key=lambda p: p["external_id"])
    )
    assert api.admin.delete(erased).status_code == 204
    ok(api.admin.patch(kept, json={"starts_on": "2025-03-10", "ends_on": "2025-03-23"}))
    theirs = [kept + part for part in ("", "/drink-reports", "/compliance", "/corrections")]
    return [study, f"{study}/redcap", *theirs]


def follow_up(api, phone):
    alert = eventually(lambda: phone.listed("alerts"))[0]
    ok(api.admin.post(f"/v1/alerts/{alert['id']}/follow-ups", json={"note": "Rang: at home."}))


def join_with_beiwe(api, phone):
    """Register the app, and return what it remembers."""
    app = beiwe.App(api.admin, phone.device["beiwe"])
    ok(app.register())
    return {name: getattr(app, name) for name in _APP}


def send_with_beiwe(api, path, remembered):
    """Upload a walk from an app that joined before, and wait until it is analysed."""
    app = beiwe.App(api.admin, {"server": f"{api.url}/beiwe", **remembered})
    vars(app).update(remembered)
    app.send(dated(simulate_walk(20, seed=2), start_s := round(time.time()) - 7200))
    hour = {"from": moment(start_s).isoformat(), "to": moment(start_s + 3600).isoformat()}
    eventually(lambda: ok(api.admin.get(f"{path}/predictions", params=hour))["items"])
