"""No route, page or export gives out what a lapse, a withdrawal or a blinded study withholds.

Each test stores facts with marks that occur nowhere else, and fetches every GET in the OpenAPI
documents, with each choice of each parameter. So a new route is covered without being named here.
"""

import io
import re
import time
import zipfile
from datetime import UTC, datetime, timedelta
from functools import cache
from uuid import uuid4

import pytest
from fastapi import FastAPI

from gaitcore.simulation import simulate_walk
from services.api.app import create_api
from services.api.pages.app import ROUTERS
from tests.api.pages.browsers import signed_in
from tests.servers import eventually, ok
from tests.signals import as_csv, dated

DAY = "2025-03-14"
WALK = as_csv(simulate_walk(20))
QUERY = {"from": "2025-03-13", "to": "2025-03-15", "night": DAY}
OF_NO_PARTICIPANT = ("token", "table", "model_id", "training_id", "rerun_id", "staff_id")
"""The parameters in paths that are given a made-up value. Any other needs one from `fill`."""


@cache
def operations():
    """The path and the parameters of every GET, of the API and of the pages."""
    pages = FastAPI()
    for router in ROUTERS:
        pages.include_router(router, prefix="/staff")
    paths = create_api().openapi()["paths"] | pages.openapi()["paths"]
    return [(path, it["get"].get("parameters", [])) for path, it in paths.items() if "get" in it]


def choices(schema):
    own = schema.get("enum", [True] if schema.get("type") == "boolean" else [])
    return own + [choice for each in schema.get("anyOf", ()) for choice in choices(each)]


def requests(ids):
    """Yield each GET's path and query: plain, for the marked day, and with each choice."""
    for path, parameters in operations():
        options = {each["name"]: choices(each["schema"]) for each in parameters}
        paths = [path]
        for name in re.findall(r"{(\w+)}", path):
            values = options.pop(name, None) or (
                [uuid4()] if name in OF_NO_PARTICIPANT else ids[name]
            )
            paths = [each.replace(f"{{{name}}}", str(x)) for each in paths for x in values]
        plain = {"patient": ids["participant_id"][0]} if "patient" in options else {}
        on_day = plain | {name: value for name, value in QUERY.items() if name in options}
        queries = [plain] if on_day == plain else [plain, on_day]
        # Parquet has the same rows as CSV, in which they can be searched.
        chosen = ((name, x) for name in options for x in options[name] if x != "parquet")
        queries += [on_day | {name: value} for name, value in chosen]
        yield from ((each, query) for each in paths for query in queries)


def text_of(reply):
    if reply.headers.get("content-type") != "application/zip":
        return reply.text
    archive = zipfile.ZipFile(io.BytesIO(reply.content))
    return "".join(archive.read(name).decode() for name in archive.namelist())


def found(marks, ids, api, pages=None):
    """Return the requests whose replies have each mark. It stops once it has found them all."""
    places = {}
    for path, query in requests(ids):
        if http := pages if path.startswith("/staff") else api:
            reply = http.get(path, params=query)
            assert reply.status_code < 500, (path, query)
            text = text_of(reply) if reply.is_success else ""
            if path.endswith("/audit"):  # the trail names every record, and holds no values
                text = re.sub(r'"record_id":"[^"]*"', "", text)
            for name in (name for name, mark in marks.items() if re.search(mark, text)):
                places.setdefault(name, []).append((path, query))
        if len(places) == len(marks):
            break
    return places


def fill(server, phone):
    """Store a fact of every kind. Returns the ids for paths, and a mark for each fact."""

    def by_staff(kind, **body):
        return ok(server.admin.post(f"{phone.path}/{kind}", json=body))["id"]

    for bac in (0.187, 0.173):
        reading = by_staff("readings", taken_at=f"{DAY}T22:00Z", bac=bac, source="breath")
    for tac_ug_l in (617.5, 591.5):
        sheet, query = (
            f"time,tac_ug_l\n{DAY}T23:00Z,{tac_ug_l}",
            {"participant": phone.participant["id"]},
        )
        ok(server.admin.post(f"{phone.study}/imports/readings", params=query, content=sheet))
    times = {"started_at": f"{DAY}T19:00Z", "ended_at": f"{DAY}T21:00Z"}
    for place, ml in (("Former Arms", 4321), ("Marked Arms", 4567)):
        beverages = [{"ml": ml, "percent": 3}]
        report = phone.report(DAY, None, beverages=beverages, place=place, **times)["id"]
    screening = phone.screening([4, 3, 4], taken_at=f"{DAY}T12:00Z")["id"]
    batches = [
        phone.send(WALK, started_at=f"{DAY}T22:00:00Z")["id"],
        phone.send(b"Unread motion")["id"],
        phone.send(as_csv(dated(simulate_walk(90, unsteadiness=2), time.time() - 300)))["id"],
    ]
    listed = {
        name: ok(server.admin.get(f"{phone.path}/{name}"))["items"]
        for name in ("alerts", "predictions")
    }
    ((alert,), prediction) = listed["alerts"], listed["predictions"][0]
    ok(server.admin.post(f"/v1/alerts/{alert['id']}/follow-ups", json={"note": "Marked call"}))
    ids = {
        "alert_id": [alert["id"]],
        "study_id": [phone.participant["study_id"]],
        "participant_id": [phone.participant["id"]],
        "batch_id": batches,
        "reading_id": [reading],
        "report_id": [report],
        "screening_id": [screening],
        "observation_id": [reading, report, screening, prediction["id"]],
    }
    estimates = {
        "reading": rf"{reading}|\b0\.173\b",
        "former reading": r"\b0\.187\b",
        "wrist sample": r"\b591\.5\b(?![,\d])|,591\.5,|:591\.5,",
        "former wrist sample": r'[":] ?617\.5\b|617\.5 µg',
        "prediction": rf'{prediction["id"]}|"impairment":[01]|,passive,{DAY}T22|,(un)?steady,',
        "alert": rf"{alert['id']}|The walking up to",
        "estimated BAC": r'"(peak_e)?bac":0\.\d',
    }
    others = {
        "report": rf"{report}|Marked Arms|\"ml\":4567|4,567 ml",
        "follow-up": "Marked call",
        "former report": "Former Arms|4,321 ml",
        "screening": f"{screening}|Points 4 3 4",
        "raw motion": re.escape(WALK.decode().splitlines()[5]),
        "unread motion": "Unread motion",
    }
    return ids, estimates, others


@pytest.fixture
def pages(server, phone):
    return signed_in(server, {"id": phone.participant["study_id"]}).http


def test_nothing_gives_out_what_a_lapse_or_a_withdrawal_reaches(server, phone, pages):
    ids, estimates, others = fill(server, phone)
    marks = estimates | others
    leaver = server.new_phone({"id": phone.participant["study_id"]})
    soon = (datetime.now(UTC) + timedelta(hours=2)).isoformat()
    ids["reading_id"].append(after := leaver.reading(soon, 0.291)["id"])
    ids["observation_id"].append(after)
    ids["participant_id"].append(leaver.participant["id"])
    marks["reading after the withdrawal"] = rf"{after}|,0\.291,(breath|,)|0\.291 g"
    assert found(marks, ids, server.admin, pages).keys() == marks.keys()

    ok(leaver.http.post(f"{leaver.path}/withdrawal"))
    refusal = {"refused": True, "given_at": f"{DAY}T00:00Z"}
    ok(server.admin.post(f"{phone.path}/consents", json=refusal))
    assert found(marks, ids, server.admin, pages) == {}

    ok(server.admin.post(f"{phone.path}/consents", json={"given_at": f"{DAY}T00:01Z"}))
    kinds = ("readings", "drink-reports", "screenings", "alerts", "predictions")
    eventually(lambda: all(map(phone.listed, kinds)))


def test_nothing_tells_a_blinded_phone_of_its_alcohol(server, phone):
    ids, estimates, others = fill(server, phone)
    assert found(estimates, ids, phone.http).keys() == estimates.keys()
    ok(server.admin.patch(phone.study, json={"shows_estimates": False}))
    own = {name: others[name] for name in ("report", "former report", "screening")}
    assert found(own, ids, phone.http).keys() == own.keys()
    assert found(estimates | {"follow-up": others["follow-up"]}, ids, phone.http) == {}
    for guess in (0.173, 0.1):
        body = {"taken_at": f"{DAY}T22:00Z", "bac": guess, "source": "breath"}
        assert phone.http.post(f"{phone.path}/readings", json=body).status_code == 403
    assert [phone.reading(f"{DAY}T23:00Z", 0.05)] == phone.listed("readings")
