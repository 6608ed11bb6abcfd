import threading
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np
from sqlalchemy import func, select, text

from gaitcore.learning import training
from gaitcore.simulation import simulate_walk
from services.study.access import sign_ins, staff
from services.study.access.permissions import OPERATOR
from services.study.collectors.beiwe import accounts
from services.study.drinking import readings, reports, wrist
from services.study.ingest import batches, messages
from services.study.notices import follow_ups, webhooks
from services.study.people import consents, screenings
from services.study.people.revisions import request_revision
from services.study.pipeline import processing, trainings
from services.study.tables import (
    Attempt,
    Model,
    Participant,
    PersonalModel,
    Record,
    RedcapConnection,
    RedcapProblem,
    RedcapProfile,
    Rerun,
    Token,
    Training,
)
from services.study.upkeep import erasure
from tests.servers import eventually, ok
from tests.signals import as_csv, dated
from tests.study.people import Person, notices, run, write

WALK = as_csv(dated(simulate_walk(20)))
TABLES = Record.metadata.sorted_tables


def personal_tables():
    """Those that refer to a participant, by any chain of foreign keys or by a column's name."""
    found = {Participant.__table__}
    for table in TABLES:  # in order of dependence
        named = any("participant" in column.name for column in table.columns)
        if named or any(key.column.table in found for key in table.foreign_keys):
            found.add(table)
    return {table for table in found if table.name != "audit_events"}


def rows_by_table(backend):
    with backend.transaction() as work:
        return {t.name: {*work.session.scalars(select(t.c.id))} for t in personal_tables()}


def mentions(backend, word):
    with backend.transaction() as work:
        queries = {
            t.name: f"SELECT 1 FROM {t.name} t WHERE strpos(t::text, :word) > 0" for t in TABLES
        }
        return {
            name for name, sql in queries.items() if work.session.scalar(text(sql), {"word": word})
        }


def erase(person):
    with person.backend.transaction() as work:
        erasure.erase(work, work.session.get(Participant, person.id))


def fill_every_table(work, person):
    participant, now = work.session.get(Participant, person.id), datetime.now(UTC)
    study, card = participant.study, {"people": [{"participant_id": str(person.id)}]}
    reports.add_report(
        work, OPERATOR, participant, reports.ReportInput("daily", 0, date(2025, 3, 14))
    )
    for bac in (0.01, 0):
        readings.add_reading(work, OPERATOR, participant, now - timedelta(9), bac, "breath")
    wrist.add_samples(work, OPERATOR, participant, np.array([[now.timestamp(), 20, 33]]))
    for year, refused in ((2020, True), (2021, False)):
        given_at = now.replace(year, 1, 1)
        consents.add_consent(
            work, OPERATOR, participant, "collection", None, given_at, None, refused
        )
    screenings.add_screening(work, OPERATOR, participant, "audit-c", [1, 1, 1], None)
    staff.add_staff(work, study, "a@example.org", "clinician", [person.id])
    webhooks.set_webhook(work, study, "https://example.invalid")  # no worker runs here
    work.session.add(
        Attempt(batch_id=batches.receive(work, person.phone, b"x", batches.Upload())[0].id)
    )
    messages.store_message(work, person.phone, b"{}")
    accounts.invite(work, work.session.get(Token, person.phone.token_id))
    sign_ins.begin(work, [person.phone])
    alike = {"study_id": study.id, "task": "passive"}
    facts = {"origin": "trained", "calibrated": True, "fingerprint": "x", "feature_version": 0}
    model = Model(version=1, card=card, seen={str(person.id): []}, **facts, **alike)
    work.session.add_all([model, Training(status="done", nightly=False, report=card, **alike)])
    work.session.add(
        Rerun(study_id=study.id, status="done", kind="rescore", total=0, reached=person.id)
    )
    project = dict.fromkeys(("url", "project_id", "project_title", "timezone"), "")
    redcap = RedcapConnection(study=study, encrypted_token=b"", every_minutes=60, **project)
    work.session.add(redcap)
    work.session.flush()
    pulled = {"connection_id": redcap.id, "participant_id": person.id}
    work.session.add(RedcapProfile(profile={}, **pulled))
    work.session.add(RedcapProblem(kind="roster", place="", cause="", **pulled))
    work.session.add(PersonalModel(participant_id=person.id, model_id=model.id, content=b""))


def follow_up(work, caller, _, alert_id):
    follow_ups.add_follow_up(work, caller, follow_ups.find_alert(work, caller, alert_id), "Phoned.")


def test_erasure_leaves_nothing_in_any_table_but_the_trail(backend, installed):
    before, person = rows_by_table(backend), Person(backend)
    with backend.transaction() as work:
        fill_every_table(work, person)
    person.send(as_csv(dated(simulate_walk(60, unsteadiness=2), time.time() - 300)))
    person.send(WALK)  # the first also revised, which deleted the stored baseline
    run(person, request_revision)
    write(person, follow_up, notices(person)[0].id)
    unfilled = [name for name, rows in rows_by_table(backend).items() if rows == before[name]]
    assert unfilled == [], "give these a row in fill_every_table, so that their erasure is tested"
    erase(person)
    assert rows_by_table(backend) == before
    assert mentions(backend, str(person.id)) == {"audit_events"}
    assert not (installed.data_dir / "raw" / str(person.id)).exists()


def test_erasure_waits_for_an_analysis_and_takes_its_results_too(person, backend):
    analysed, queued = person.upload(WALK), person.upload(WALK + b"\n")
    eraser = threading.Thread(target=erase, args=[person])
    with backend.transaction() as work:
        processing.process_batch(work, analysed)
        eraser.start()
        blocked = select(func.count()).select_from(text("pg_locks")).where(text("NOT granted"))
        eventually(lambda: work.session.scalar(blocked))
    eraser.join()
    assert person.process(queued) is None
    assert mentions(backend, str(person.id)) == {"audit_events"}


def test_a_training_that_an_erasure_overtakes_is_thrown_away_and_run_again(
    person, backend, monkeypatch
):
    def erase_meanwhile(subjects, *_, **__):
        assert [subject.id for subject in subjects] == [str(person.id)]
        erase(person)
        return training.TrainingResult("", {"people": [{"participant_id": str(person.id)}]})

    monkeypatch.setattr(training, "train", erase_meanwhile)
    batch = person.send(WALK)
    with backend.transaction() as work:
        participant = work.session.get(Participant, person.id)
        readings.add_reading(work, OPERATOR, participant, batch.start, 0.1, "breath")
        job = trainings.request_training(work, participant.study, "passive")
        trainings.begin(work, job.id)
    with backend.transaction() as work:
        trainings.run(work, job.id)
        assert work.session.get(Training, job.id).status == "queued"
    assert mentions(backend, str(person.id)) == {"audit_events"}


def test_a_participant_erases_themselves_unless_the_study_forbids_it(server, phone):
    phone.send(WALK)
    ok(server.admin.patch(phone.study, json={"allows_erasure": False}))
    assert [http.delete(phone.path).status_code for http in (phone.http, server.admin)] == [403] * 2
    ok(server.admin.patch(phone.study, json={"allows_erasure": True}))
    assert phone.http.delete(phone.path).status_code == 204
    assert [http.get(phone.path).status_code for http in (phone.http, server.admin)] == [401, 404]
    server.admin.get(f"{phone.study}/exports/logs")
    trail = ok(server.admin.get(f"{phone.study}/audit?participant_id={phone.participant['id']}"))
    assert (trail["items"][-1]["role"], trail["items"][-1]["action"]) == (
        "device",
        "erase_participant",
    )
