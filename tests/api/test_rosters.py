"""Rosters keep the study's own ids, and can be imported again."""

import pytest

from tests.apps import workbook
from tests.servers import ok

ROSTER = "record_id,sex,weight_lb,arm\n007,female,140,control\n999,male,185,feedback"


class Study:
    def __init__(self, server):
        self.http, self.path = server.admin, f"/v1/studies/{server.new_study()['id']}"

    def send(self, content, kind="roster", **query):
        return self.http.post(f"{self.path}/imports/{kind}", content=content, params=query)

    def counts(self, content, kind="roster", **query):
        done = ok(self.send(content, kind, **query))
        return done["created"], done["corrected"], done["unchanged"]

    def people(self, *names):
        found = ok(self.http.get(f"{self.path}/participants"))["items"]
        return [tuple(each[name] for name in names) for each in found]


@pytest.fixture
def study(server):
    return Study(server)


def test_a_roster_imported_again_updates_its_people(study):
    assert study.counts(ROSTER) == (2, 0, 0)
    assert study.counts(ROSTER) == (0, 0, 2)
    later = "Subject ID,Group,Start date,End date\n007,,3/2/2025,4/27/2025\n8,control,,"
    assert study.counts(later) == (1, 1, 0)
    assert study.people("external_id", "arm", "weight_kg", "starts_on", "ends_on") == [
        ("007", "control", 63.5, "2025-03-02", "2025-04-27"),
        ("999", "feedback", 83.9, None, None),
        ("8", "control", None, None, None),
    ]


def test_a_workbooks_ids_stay_as_they_are(study):
    ok(study.send(workbook({"People": [("record_id", "sex"), ("007", "F"), (1002, "M")]})))
    assert study.people("external_id") == [("007",), ("1002",)]


def test_the_studys_own_exports_import_with_no_question_and_no_change(study):
    for profile in ({"external_id": "-7", "arm": "beer", "weight_kg": 163.503}, {"arm": "=wine"}):
        person = ok(study.http.post(f"{study.path}/participants", json=profile))
        ok(study.send(f"code,day,drinks\n{person['code']},2025-03-14,2", "drink-reports"))
    for table, kind in (("participants", "roster"), ("drink-reports", "drink-reports")):
        export = study.http.get(f"{study.path}/exports/{table}").content
        assert study.counts(export, kind) == (0, 0, 2)


def test_a_code_gives_someone_their_id(study):
    [person] = ok(study.send("sex\nF"))["enrolled"]
    assert study.counts(f"code,record_id\n{person['code']},007") == (0, 1, 0)
    assert study.people("code", "external_id") == [(person["code"], "007")]


def test_a_roster_without_ids_says_that_it_may_be_a_repeat(study):
    content = "sex,weight_kg\nF,60\nM,80"
    assert ok(study.send(content))["warnings"] == []
    assert "imported before" in ok(study.send(content, dry_run=True))["warnings"][0]
    assert ok(study.send("sex,weight_kg\nF,61\nM,79", dry_run=True))["warnings"] == []


def test_an_id_that_lost_its_zeros_is_asked_about(study):
    ok(study.send(ROSTER))
    assert "answer=similar id:same" in study.send("record_id,arm\n7,x").json()["detail"]
    assert study.counts("record_id,arm\n7,x", answer="similar id:same") == (0, 1, 0)
    assert study.counts("record_id,arm\n7,y\n007,x") == (1, 0, 1)


def test_two_rows_with_one_id_must_agree(study):
    assert "Row 2 says something else" in study.send("id,sex\n1,F\n1,M").json()["detail"]
    assert study.counts("id,sex\n1,F\n1,F") == (1, 0, 0)


def test_qualtrics_times_are_no_period(study):
    ok(study.send("StartDate,EndDate,ResponseId,sex\n2025-03-01 10:00,2025-03-01 10:05,R_1,F"))
    assert study.people("starts_on", "ends_on") == [(None, None)]


@pytest.mark.parametrize("heading", ["record_id", "external_id", "code", "Subject number"])
def test_other_imports_take_the_studys_id(study, heading):
    ok(study.send(ROSTER))
    assert study.counts(f"{heading},day,drinks\n007,2025-03-14,2", "drink-reports") == (1, 0, 0)
    assert study.send(f"{heading},day,drinks\n7,2025-03-14,2", "drink-reports").status_code == 422
    reading = "time,bac,source\n2025-03-14 22:00,0.05,breath"
    assert study.counts(reading, "readings", participant="999") == (1, 0, 0)


def test_an_id_that_is_also_anothers_code_is_not_guessed(study):
    [person] = ok(study.send("sex\nF"))["enrolled"]
    ok(study.http.post(f"{study.path}/participants", json={"external_id": person["code"]}))
    reply = study.send(f"id,day,drinks\n{person['code']},2025-03-14,2", "drink-reports")
    assert "another's external_id" in reply.json()["detail"]


def test_pounds_under_a_bare_heading_are_asked_about(study):
    content = "record_id,weight,height\n1,180,1.8"
    assert "answer=weight:lb" in study.send(content).json()["detail"]
    ok(study.send(content, answer="weight:lb"))
    assert study.people("weight_kg", "height_cm") == [(81.6, 180)]
