"""`swaylog demo`: the whole loop on a simulated study, from uploads to calibrated predictions."""

import shlex
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import mean
from typing import Any
from uuid import UUID

from rich.console import Console
from rich.table import Table
from sqlalchemy import update

from gaitcore.dose import Report
from gaitcore.dose.days import day_of
from gaitcore.formats.native_csv import write
from gaitcore.simulation import simulate_walk
from gaitcore.simulation.cohort import Day
from gaitcore.walking.reasons import REASON_WORDING
from services.cli.client import Client
from services.cli.demo.habits import PEOPLE
from services.cli.demo.simulated_study import ZONE, SimulatedParticipant
from services.cli.service.databases import open_backend
from services.cli.tables import UNCALIBRATED, plain_table, prediction_table
from services.cli.terminal import console
from services.study.infra.backend import Backend
from services.study.infra.errors import SetupError
from services.study.tables import DrinkReport
from services.study.upkeep.installation import ADMIN_TOKEN_FILE

_PEOPLE_SHOWN = 3
_EVENING_WALKS = 6


def run_demo(url: str, folder: Path) -> None:
    """Send a simulated study through a running server, and print links to explore it."""
    token_file = folder / ADMIN_TOKEN_FILE
    if not token_file.exists():
        raise SetupError(f"The demo needs the administrator's token in {token_file}.")
    out, last_night = console(), day_of(time.time(), ZONE) - timedelta(1)
    out.print("\nEverything below is SIMULATED. It shows how Swaylog works, not how well.")
    with Client(url, token_file.read_text()) as admin:
        study = admin.post("/v1/studies", name="Simulated study", timezone=ZONE.key, simulated=True)
        people = [
            SimulatedParticipant(admin, study["id"], seed, habits, last_night - timedelta(1))
            for seed, habits in enumerate(PEOPLE)
        ]
        with open_backend(folder) as backend:
            _collect(out, admin, backend, people)
            _backdate_reports(backend, people)
        _train(out, admin, study["id"])
        _predict_new_evening(out, admin, people[:_PEOPLE_SHOWN], last_night)
        _add_attention_items(admin, study["id"], people)
        links = _links(url, admin, study["id"], people)
    sample = folder / "simulated-walk.csv"
    sample.write_bytes(write(simulate_walk(60, unsteadiness=1)))
    curl = f'curl -H "Authorization: Bearer $(cat {shlex.quote(str(token_file))})" \\\n   '
    out.print("\nOpen the demo in a browser", style="bold")
    for role, link in links.items():
        out.print(f"  As a {role:<12} {link}", soft_wrap=True)
    out.print("\nWhere to go next, in another terminal", style="bold")
    out.print(
        f"  {curl} {url}{people[0].path}/status\n"
        f"  {curl} {url}{people[0].path}/drinking-log\n"
        f"  {curl} {url}/v1/studies/{study['id']}/models\n"
        f"  {shlex.join([sys.argv[0], 'analyze', '--plot', 'walk.png', str(sample)])}\n"
        f'Or open {url}/docs, or follow "Send a recording" in the README.\n',
        soft_wrap=True,
    )


def _collect(
    out: Console, admin: Client, backend: Backend, people: list[SimulatedParticipant]
) -> None:
    out.print(f"\n1. {len(people)} simulated people report for weeks, and walk", style="bold")
    for number, person in enumerate(people, 1):
        person.send_history(backend)
        sent = f"{person.batches_sent} batches and {person.reports_sent} drink reports"
        out.print(f"Person {number} sent {sent}.")
    for person in people:
        person.await_analysis()
    evening = {"from": people[0].last_night_out.isoformat() + "T15:00Z", "limit": 3}
    out.print("\nA night out of person 1, by the starter model, which needs no labels:\n")
    predictions = admin.get(f"{people[0].path}/predictions", **evening)["items"]
    out.print(prediction_table(predictions, lambda time: time[11:19]))
    out.print(UNCALIBRATED)


def _backdate_reports(backend: Backend, people: list[SimulatedParticipant]) -> None:
    """Make their reports arrive when they were made. No route can, or compliance could be faked."""
    theirs = DrinkReport.participant_id.in_([UUID(person.id) for person in people])
    with backend.transaction() as work:
        work.session.execute(
            update(DrinkReport).where(theirs).values(created_at=DrinkReport.made_at)
        )


def _train(out: Console, admin: Client, study_id: str) -> None:
    out.print("\n2. The study trains a model on their reports", style="bold")
    training = admin.post(f"/v1/studies/{study_id}/trainings")
    training = admin.await_job(f"/v1/trainings/{training['id']}")
    out.print(training["reason"])
    if training["promoted"]:
        errors = [person["mae_later_days"] for person in training["report"]["people"]]
        alone, own = (
            mean(each[name] for each in errors if each) for name in ("global", "ensemble")
        )
        out.print(f"Personal models took the mean error from {alone:.3f} to {own:.3f} g/dL.")


def _predict_new_evening(
    out: Console, admin: Client, people: list[SimulatedParticipant], day: date
) -> None:
    out.print("\n3. A new simulated evening, with no report, now gets a BAC", style="bold")
    evenings = [each.send_day(day, drinking=True, evening_walks=_EVENING_WALKS) for each in people]
    for person in people:
        person.await_analysis()
    out.print("\nPerson 1's timeline pools their walks, and leaves out what cannot be compared:\n")
    out.print(_evening_table(evenings[0], admin, people[0].path))
    people[0].report(evenings[0].report)
    people[0].take_breath_tests(evenings[0])
    out.print("\nAfterwards, person 1 sends that evening's report and breath readings.")
    people[-1].report(Report("daily", day, 0))
    out.print(f"Person {len(people)} reports no drinks, which their gait disagrees with.")


def _add_attention_items(admin: Client, study_id: str, people: list[SimulatedParticipant]) -> None:
    """Add a current level, two alerts of which one is followed up, and some things to put right."""
    for person, bac in ((people[0], 0), (people[1], 0.2), (people[3], 0.2)):
        person.walk_now(bac)
        person.await_analysis()
    for alert in admin.get(f"{people[3].path}/alerts")["items"]:
        admin.post(f"/v1/alerts/{alert['id']}/follow-ups", note="Phoned them. They are at home.")
    people[-1].refuse_sharing()
    people[3].send_junk()
    admin.post(f"/v1/studies/{study_id}/participants")


def _links(
    url: str, admin: Client, study_id: str, assigned: list[SimulatedParticipant]
) -> dict[str, str]:
    links = {}
    for role, ids in {"coordinator": [], "clinician": [each.id for each in assigned]}.items():
        member = {"email": f"{role}@example.org", "role": role, "participant_ids": ids}
        token = admin.post(f"/v1/studies/{study_id}/staff", **member)["token"]
        links[role] = f"{url}/staff/demo/{token}"
    return links | {"participant": assigned[0].link}


def _evening_table(simulated: Day, admin: Client, path: str) -> Table:
    """Make a table with a row for each outing: its first walk, the timeline, what was set aside."""
    table = plain_table("Time", "Simulated BAC", "This walk", "Timeline")
    for name in ("90% interval", "Level", "Model", "Set aside"):
        table.add_column(name)
    batches = admin.get(f"{path}/batches", limit=1000)["items"][-len(simulated.outings) :]
    for outing, batch in zip(simulated.outings, batches, strict=True):
        during: dict[str, Any] = {"from": batch["start"], "to": batch["end"], "limit": 1}
        walks, points = (
            admin.get(f"{path}/{each}", **during)["items"] for each in ("predictions", "timeline")
        )
        set_aside = dict.fromkeys(REASON_WORDING[each["reason"]] for each in batch["set_aside"])
        estimates = ["", "", "", "", ""]
        if walks and points:
            walk, point = walks[0], points[0]
            interval = f"{_bac(point['bac_low'])} to {_bac(point['bac_high'])}"
            model = f"{walk['basis']} {walk['model']}"
            estimates = [_bac(walk["bac"]), _bac(point["bac"]), interval, point["wording"], model]
        table.add_row(batch["start"][11:16], _bac(outing.bac), *estimates, ", ".join(set_aside))
    return table


def _bac(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
