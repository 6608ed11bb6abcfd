"""Store a small simulated study as this release keeps it: `python -m tests.released.store`.

Its folder must never change afterwards. Its key, tokens and password guard nothing real.
"""

import gzip
import hashlib
import json
import time
from importlib.metadata import version
from pathlib import Path

from benchmarks.cluster import cluster
from benchmarks.seeding import seed_study, train
from gaitcore.simulation import simulate_walk
from gaitcore.simulation.indoors import simulate_stairs
from services.study.notices import webhooks
from services.study.people.revisions import request_revision
from services.study.tables import Participant, Record, Study
from services.study.upkeep import backups
from tests import apps
from tests.api.pages.authenticator import set_up_second_factor
from tests.api.pages.browsers import PASSWORD, Visitor, hidden_values, signed_in
from tests.released import protocol
from tests.released.interface import describe
from tests.servers import Api, Phone, alive, eventually, ok
from tests.signals import as_csv, dated, heel_to_toe

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/backup.tar"))
THEIRS = ("", "/predictions", "/batches", "/labels", "/drink-reports", "/readings", "/consents")
THEIRS += ("/screenings", "/alerts", "/corrections", "/usual-beverages")
TRANSIENT = {"attempts", "deliveries", "messages", "reset_requests"}
"""The tables that a stored study may leave empty."""


def stored(folder):
    return json.loads(gzip.decompress((folder / "expected.json.gz").read_bytes()))


def live_a_little(phone):
    """Something of every kind that a participant stores."""
    now_s, rows = round(time.time()), simulate_walk(12)
    archive = apps.funf_archive(apps.funf_rows(rows[:400], "0.3", now_s - 9000), now_s - 9000)
    phone.send(apps.encrypted(archive, apps.funf_key("changeme")))
    phone.send(gzip.compress(as_csv(dated(rows, now_s - 6000))), baseline=True)
    phone.send(gzip.compress(as_csv(dated(heel_to_toe(), now_s - 3000))), task="tandem")
    phone.send(gzip.compress(as_csv(dated(simulate_walk(60, unsteadiness=2), now_s - 300))))
    phone.send(b"not a recording")
    phone.reading("2025-03-14T21:00:00Z", 0.05)
    phone.report(None, 2, kind="hourly", ended_at="2025-03-14T21:00:00Z", place='Café, "Süd"')
    ok(phone.http.post(f"{phone.path}/consents", json={"form": "v1"}))
    ok(
        phone.http.post(
            f"{phone.path}/screenings", json={"instrument": "audit-c", "answers": [2, 1, 1]}
        )
    )


def correct_a_little(api, phone):
    """Something of every kind that is corrected, imported or taken out."""
    phone.reading("2025-03-14T21:00:00Z", 0.06)
    for answer in (
        {"given_at": "2024-01-01T00:00Z", "refused": True},
        {"given_at": "2024-02-01T00:00Z"},
    ):
        ok(api.admin.post(f"{phone.path}/consents", json=answer))
    poured = {"day": "2025-03-15", "beverages": [{"ml": 568, "percent": 4.5, "count": 2}]}
    ok(phone.http.post(f"{phone.path}/drink-reports", json=poured))
    ok(phone.http.patch(phone.path, json={"timezone": "Europe/Lisbon", "alert_bac": 0.05}))
    samples = "time,tac_ug_l\n2025-03-15T21:00:00Z,40\n2025-03-15T21:00:20Z,42\n"
    query = {"participant": phone.participant["code"]}
    ok(api.admin.post(f"{phone.study}/imports/readings", params=query, content=samples))
    rows = gzip.compress(as_csv(dated(simulate_stairs(20), time.time() - 2000)))
    assert phone.send(rows)["set_aside"]
    lead = signed_in(api, {"id": phone.participant["study_id"]})
    page = f"/staff{phone.study[3:]}/participants/{phone.participant['id']}/baseline"
    walk_ids = hidden_values(lead.http.get(page), "walk_ids")[0]
    assert lead.submit(f"{page}/take-out", walk_ids=walk_ids).status_code == 303
    app, recovery = set_up_second_factor(lead)
    assert Visitor(api.url).sign_in(lead.member["email"], "a wrong one").status_code == 422
    return {"email": lead.member["email"], "key": app.key, "recovery": recovery[0]}


def main():
    folder = Path(__file__).with_name(version("swaylog"))
    folder.mkdir()
    with cluster(with_redis=False) as running:
        seeded = seed_study(running, people=6, days=9, evening_walks=3, dry_walks=3)
        running.environment["SWAYLOG_WEBHOOK_NETWORKS"] = "127.0.0.1"  # for REDCap's stand-in
        running.start("api", "worker")
        api, study = Api(running.urls[0], running.folder / "data"), f"/v1/studies/{seeded.study_id}"
        ok(api.admin.patch(study, json={"daily_prompt_hour": None, "silent_after_hours": None}))
        train(running, seeded)
        phone = Phone(api.url, api.admin, ok(api.admin.get(f"/v1/participants/{seeded.people[0]}")))
        live_a_little(phone)
        coordinator = correct_a_little(api, phone)
        protocol.follow_up(api, phone)
        app = protocol.join_with_beiwe(api, phone)
        pulled = protocol.pull_a_project(api, running)
        member = api.new_staff({"id": seeded.study_id}, "clinician", [phone]).member
        Visitor(api.url).accept(member)
        api.finish({"id": seeded.study_id}, "reruns", kind="rescore")
        running.wait_for(lambda: not running.sql("TABLE revisions"))
        phone.send(gzip.compress(as_csv(dated(simulate_walk(20, seed=1), time.time() - 60))))
        with running.backend.transaction() as work:
            webhooks.set_webhook(
                work, work.session.get(Study, seeded.study_id), "https://example.invalid"
            )
        days = [each["day"] for each in phone.listed("drink-reports")][2:]
        paths = [
            study + part
            for part in ("", "/participants", "/staff", "/models", "/trainings", "/webhook")
        ]
        paths += [phone.path + part for part in THEIRS] + pulled
        paths += [
            f"{phone.path}/drinking-log?from={days[0]}&to={days[-1]}",
            f"{phone.path}/drinking-log?from=2025-03-14&to=2025-03-16",
            f"{phone.path}/timeline?from={days[0]}&to={days[-1]}",
            f"{study}/audit?limit=10",
        ]
        kept = [each["id"] for each in phone.listed("batches") if not each["raw_deleted_at"]]
        files = [f"/v1/batches/{each}/raw" for each in kept]
        expected = {
            "admin": running.admin,
            "phone": phone.token,
            "participant": phone.path,
            "clinician": [member["email"], PASSWORD],
            "coordinator": coordinator,
            "beiwe": app,
            "replies": {path: ok(api.admin.get(path)) for path in paths},
            "files": {
                path: hashlib.sha256(api.admin.get(path).content).hexdigest() for path in files
            },
            "interface": describe(),
        }
        running.parts["worker"].ask_to_stop()
        eventually(lambda: not alive(running.processes_of("worker")))
        with running.backend.transaction() as work:  # it stays waiting
            request_revision(work, work.session.get(Participant, seeded.people[0]))
        tables = Record.metadata.tables
        assert {name for name in tables if not running.sql(f"TABLE {name} LIMIT 1")} <= TRANSIENT
        with (folder / "backup.tar").open("wb") as file:
            backups.back_up(running.backend, file)
        (folder / "master-key").write_text((api.folder / "master-key").read_text())
    (folder / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode()))


def holds(now, was):
    """Whether a reply still has all that it had."""
    if isinstance(was, dict):
        return all(key in now and holds(now[key], value) for key, value in was.items())
    if isinstance(was, list):
        return len(now) == len(was) and all(map(holds, now, was))
    return now == was


def corrected(was):
    """Return a stored reply without a result that was wrong: a risk level from under a week."""
    if "summary" in was and was["summary"]["days_reported"] < 7:
        return was | {"summary": was["summary"] | {"who_risk_level": None}}
    return was


def check_whole(http, expected):
    for path, was in expected["replies"].items():
        assert holds(ok(http.get(path)), corrected(was)), path
    for path, digest in expected["files"].items():
        assert hashlib.sha256(http.get(path).content).hexdigest() == digest


if __name__ == "__main__":
    main()
