"""Pulling from a stand-in for REDCap."""

import csv
import io
import json
import threading
from datetime import UTC, date, datetime
from ipaddress import ip_network

import pytest
from sqlalchemy import select, text

from services.study.access import issuers, staff
from services.study.access.permissions import OPERATOR, Caller
from services.study.drinking import reports
from services.study.infra import keys
from services.study.infra.errors import InvalidError
from services.study.infra.times import now
from services.study.people import consents, participants, studies
from services.study.redcap import client, connections, previews, pulls
from services.study.redcap.mappings import MappingChoices
from services.study.tables import DrinkReport, Participant, Reading, Record, Staff, Study
from services.study.upkeep import backups, erasure
from tests.redcap import TOKEN, Redcap, breath, diary, field, intake
from tests.study.backends import NEW, OLD, holding

ANSWERS = {"count of 5-6 drinks": "5.5"}


class Connected:
    """A study in New York, whose REDCap server is in Los Angeles."""

    def __init__(self, backend, redcap):
        self.backend, self.redcap = backend, redcap
        with backend.transaction() as work:
            self.id = studies.create_study(work, "Test", "America/New_York").id

    def connect(self, caller=OPERATOR, **given):
        usual = {"url": self.redcap.url, "token": TOKEN, "timezone": "America/Los_Angeles"}
        connections.connect(self.backend, caller, self.id, every_minutes=60, **usual | given)

    def map(self, kind, save=True, **given):
        choices = MappingChoices(**given)
        return previews.preview(self.backend, OPERATOR, self.id, kind, choices, save=save)

    def do(self, operation):
        with self.backend.transaction() as work:
            return operation(work, work.session.get(Study, self.id))

    def to(self, own_id, operation):
        query = select(Participant).filter_by(study_id=self.id, external_id=own_id)
        return self.do(lambda work, _: operation(work, work.session.scalars(query).one()))

    def pull(self, allowed_deletions=0):
        self.do(lambda work, study: connections.request_pull(work, study, allowed_deletions))
        assert pulls.pull_next(self.backend)
        return self.do(lambda work, study: connections.needing_attention(work, OPERATOR, study))

    def problems(self):
        found = self.do(lambda w, _: connections.list_problems(w, connections.require(w, self.id)))
        return {each.place: each.cause for each in found}

    def rows(self, *columns):
        query = select(Participant.external_id, *columns).filter_by(study_id=self.id)
        if (table := columns[0].class_) is not Participant:
            query = query.join_from(Participant, table)
        return sorted(self.do(lambda work, _: work.session.execute(query).all()))

    def drinks(self):
        return {(who, day.day): n for who, day, n in self.rows(DrinkReport.day, DrinkReport.drinks)}

    def dump(self, *left_out):
        """Return every row of the database as text, with the transaction that last wrote it."""
        names = [name for name in Record.metadata.tables if name not in left_out]
        query = text(" UNION ALL ".join(f"SELECT xmin::text || t::text FROM {n} t" for n in names))
        return "\n".join(sorted(self.do(lambda work, _: work.session.scalars(query).all())))


@pytest.fixture
def redcap():
    with Redcap() as running:
        yield running


@pytest.fixture
def unmapped(backend, redcap, monkeypatch):
    monkeypatch.setattr(backend.settings, "webhook_networks", [ip_network("127.0.0.1/32")])
    monkeypatch.setattr(client, "PAUSE_S", 0)
    study = Connected(backend, redcap)
    study.connect()
    yield study
    study.do(connections.disconnect)


@pytest.fixture
def study(unmapped, redcap):
    """It is mapped while the project is still empty, and then pulled."""
    assert not unmapped.map("roster").unsettled
    assert not unmapped.map("drink-reports", answers=ANSWERS).unsettled
    assert not unmapped.map("readings", source="breath").unsettled
    redcap.rows += [intake("007"), intake("8", dem1="2", wt="-1", group="1")]
    redcap.rows += [diary("007", 14, "3", q3___1="1", q3____2="1"), diary("007", 15, "")]
    redcap.rows += [diary("8", 14, "1"), breath("8", "0.05")]
    assert unmapped.pull() is None
    return unmapped


PULLED = {("007", 14): 5.5, ("007", 15): 0, ("8", 14): 1}


def test_values_mean_what_the_dictionary_says(study):
    assert study.rows(Participant.sex, Participant.weight_kg, Participant.arm) == [
        ("007", "female", 63.5, "Control"),
        ("8", "male", None, "Feedback"),
    ]
    assert study.drinks() == PULLED
    first = study.rows(DrinkReport.made_at, DrinkReport.place)[0]
    assert first == ("007", datetime(2025, 3, 15, 16, tzinfo=UTC), "Home and Bar, or club")
    at = datetime(2025, 3, 15, 2, tzinfo=UTC)
    assert study.rows(Reading.taken_at, Reading.bac) == [("8", at, 0.05)]


def test_a_range_of_drinks_is_asked_about_before_anything_is_saved(unmapped):
    [open_question] = unmapped.map("drink-reports").unsettled
    assert "5-6 drinks" in open_question
    assert not pulls.pull_next(unmapped.backend)


def test_what_nobody_answered_is_no_report(study, redcap):
    untouched = diary("8", 1, q1="", q2="", diary_complete="0", diary_timestamp="")
    abandoned = diary("8", 2, diary_complete="0", diary_timestamp="[not completed]")
    redcap.rows += [untouched, abandoned, diary("8", 3, "-1"), diary("8", 4, "9")]
    assert study.pull() is None
    assert study.drinks() == PULLED


def test_only_mapped_fields_are_asked_for_and_the_token_is_encrypted(study, redcap):
    asked = {value for form in redcap.requests for value in form.values()}
    assert "q2" in asked
    assert not asked & {"name", "email"}
    assert not any("data" in form for form in redcap.requests)
    assert not any(x in study.dump() for x in ("Private", TOKEN, TOKEN.encode().hex()))


def test_a_pull_that_changes_nothing_writes_nothing(study, redcap):
    redcap.metadata += [field("date", "now", "Date of drinking"), field("drinks", "now", "Drinks")]
    redcap.columns += ["date", "drinks"]
    redcap.rows += [diary("8", 20, "4")]
    for given in ({"answers": ANSWERS}, {"forms": ["now"]}):  # the second is about an open day
        redcap.rows[0] |= {"date": f"{now():%Y-%m-%d}", "drinks": "0"}
        assert not study.map("drink-reports", **given).unsettled
        study.pull(allowed_deletions=9)
        before = study.dump("redcap_connections")
        study.pull()
        assert study.dump("redcap_connections") == before
    assert list(study.drinks().values()) == [0]


def test_changes_and_deletions_follow(study, redcap):
    redcap.rows[:] = [
        intake("007", group="1", wt=""),
        intake("8"),
        diary("007", 14),
        breath("8", "0.06"),
    ]
    assert study.pull() is None
    assert study.drinks() == {("007", 14): 2}
    assert study.rows(DrinkReport.place) == [("007", None)]
    assert study.rows(Reading.bac) == [("8", 0.06)]
    assert study.rows(Participant.arm, Participant.weight_kg)[0] == ("007", "Feedback", None)


def test_a_pull_leaves_what_others_entered(study, redcap):
    for day in (14, 16):
        answer = reports.ReportInput("daily", 9, date(2025, 3, day))
        study.to(
            "007", lambda w, them, answer=answer: reports.add_report(w, OPERATOR, them, answer)
        )
    changes = {"weight_kg": 70, "external_id": "X"}
    study.to("007", lambda work, them: participants.change_profile(work, OPERATOR, them, changes))
    redcap.rows += [diary("007", 16)]
    assert study.pull() is None
    redcap.rows.clear()
    study.pull(allowed_deletions=99)
    assert study.drinks() == {("X", 14): 9, ("X", 16): 9}
    assert study.rows(Participant.weight_kg) == [("8", None), ("X", 70)]


def test_a_deleted_record_and_many_deletions_wait_for_a_coordinator(study, redcap):
    kept = [row for row in redcap.rows if row["sid"] != "8"]
    redcap.rows[:] = kept + [diary("007", day) for day in range(1, 6)]
    assert study.pull().held_deletions == 2
    redcap.rows[:] = kept
    assert study.pull().held_deletions == 7
    assert len(study.drinks()) == 8
    assert study.pull(allowed_deletions=7) is None
    assert study.drinks() == {("007", 14): 5.5, ("007", 15): 0}
    assert len(study.rows(Participant.sex)) == 2


def test_a_renamed_record_is_a_second_person_until_it_has_its_name_back(study, redcap):
    before, drinks = list(redcap.rows), study.drinks()
    redcap.rows[:] = [row | {"sid": row["sid"].replace("007", "R7")} for row in before]
    assert study.pull().held_deletions
    assert study.drinks()["R7", 14] == study.drinks()["007", 14]
    redcap.rows[:] = before
    assert study.pull(allowed_deletions=study.pull().held_deletions) is None
    assert study.drinks() == drinks


def test_a_record_that_is_renamed_in_both_places_stays_one_person(study, redcap):
    changes = {"external_id": "R7"}
    study.to("007", lambda work, them: participants.change_profile(work, OPERATOR, them, changes))
    redcap.rows[:] = [row | {"sid": row["sid"].replace("007", "R7")} for row in redcap.rows]
    assert study.pull() is None
    assert [who for who, _ in study.rows(Participant.sex)] == ["8", "R7"]


def cut_short(redcap, characters):
    redcap.reply = lambda form: "records[0]" in form and (200, redcap.answer(form)[1][:characters])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda r: r.rows.clear(), "gave no records"),
        (lambda r: r.hidden.add("q2"), "lacks q2"),
        (lambda r: r.project.update(project_id=13), "no longer opens project 12"),
        (lambda r: r.metadata.pop(7), "no longer has the field q2"),
        (lambda r: r.metadata[7].update(field_label="Drinks today"), "label of q2 has changed"),
        (lambda r: cut_short(r, -9), "cut short"),
        (lambda r: cut_short(r, 0), "does not have the records"),
        (lambda r: setattr(r, "reply", lambda _: (200, "<html>")), "not REDCap's"),
        (lambda r: setattr(r, "reply", lambda _: (302, "")), "redirects"),
        (lambda r: setattr(r, "reply", lambda _: (200, "x" * (2**25 + 1))), "32 MiB"),
        (lambda r: setattr(r, "reply", lambda _: (403, f"ERROR: No {TOKEN}")), "403: No …"),
    ],
)
def test_a_failure_deletes_nothing_and_shows_its_cause_until_it_ends(study, redcap, fault, cause):
    sound = json.dumps([redcap.rows, redcap.metadata, redcap.project])
    fault(redcap)
    assert cause in study.pull().failure
    assert study.drinks() == PULLED
    redcap.rows, redcap.metadata, redcap.project = json.loads(sound)
    redcap.hidden, redcap.reply = set(), lambda _: None
    assert study.pull() is None


def test_a_server_that_hangs_holds_no_transaction_and_no_second_worker(study, redcap, monkeypatch):
    seen, released = [], threading.Event()
    held = text(
        "SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid)"
        " WHERE datname = current_database() AND state LIKE 'idle%'"
    )

    def look(_):
        study.do(connections.request_pull)
        seen.append((study.do(lambda w, _: w.session.scalar(held)), pulls.pull_next(study.backend)))

    redcap.reply = look
    study.pull()
    assert set(seen) == {(0, False)}
    monkeypatch.setattr(client, "TIMEOUT_S", 0.2)
    redcap.reply = lambda _: released.wait() and (500, "")
    try:
        assert "within 0.2 s" in study.pull().failure
    finally:
        released.set()


def test_wrong_rows_are_named_and_stop_nobody_else(study, redcap):
    left_at = datetime(2025, 3, 17, tzinfo=UTC)
    study.to("8", lambda work, them: consents.withdraw(work, OPERATOR, them, left_at))
    redcap.rows[2]["q2"] = "7"
    again = diary("007", 15, "1", redcap_repeat_instance="30")
    redcap.rows += [diary("8", 20), diary("007", 20), again]
    assert study.pull().rows_left_out == 3
    problems = study.problems()
    assert "removed choice 7" in problems["record 007 (diary 14)"]
    assert "same person and time as record 007 (diary 30)" in problems["record 007 (diary 15)"]
    assert "withdrawn" in problems["record 8 (diary 20)"]
    assert study.drinks() == PULLED | {("007", 20): 2}


def test_two_records_with_one_id_do_not_take_turns(unmapped, redcap):
    redcap.rows += [intake("1"), intake("2", group="1")]
    unmapped.map("roster", columns={"name": "external_id"})
    for _ in range(2):
        assert unmapped.pull().rows_left_out == 1
        assert unmapped.rows(Participant.arm) == [("Private Name", "Control")]


def test_an_erased_person_leaves_nothing_and_is_not_enrolled_again(study, redcap):
    redcap.rows += [intake("own-id-55"), diary("own-id-55", 1), diary("own-id-55", 2, "7")]
    assert study.pull().rows_left_out == 1
    study.to("own-id-55", erasure.erase)
    assert "own-id-55" not in study.dump()
    assert study.pull() is None
    assert "own-id-55" not in study.dump() + repr(study.map("roster", save=False))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"token": "F" * 32}, "do not have permissions"),
        ({"token": "secret"}, "32 letters"),
        ({"token": None, "url": "https://redcap.invalid/api/"}, "a new address needs one"),
    ],
)
def test_a_wrong_connection_is_refused_and_the_old_one_stays(study, given, cause):
    with pytest.raises(InvalidError, match=cause):
        study.connect(**given)
    assert study.pull() is None


def test_the_token_and_an_erasure_survive_a_rotation_and_a_restore(own, new_backend, redcap):
    study, restored = Connected(own, redcap), new_backend(NEW)
    for each in (own, restored):
        each.settings.webhook_networks = [ip_network("127.0.0.1/32")]
    redcap.rows += [intake("1"), intake("2")]
    study.connect()
    study.map("roster")
    study.pull()
    study.to("1", erasure.erase)
    keys.rotate(holding(own, NEW, OLD))
    backups.back_up(own, file := io.BytesIO())
    backups.restore(restored, io.BytesIO(file.getvalue()))
    study.backend = restored
    redcap.rows += [intake("3")]
    assert study.pull() is None
    assert study.rows(Participant.sex) == [("2", "female"), ("3", "female")]


def test_a_private_address_needs_the_operators_leave(study, redcap, monkeypatch):
    monkeypatch.setattr(study.backend.settings, "webhook_networks", [])
    redcap.requests.clear()
    assert "private" in study.pull().failure
    assert redcap.requests == []


def test_a_removed_coordinators_connection_can_be_ended_with_them(unmapped):
    unmapped.do(
        lambda work, study: staff.add_staff(work, study, "c@example.org", "coordinator", [])
    )
    theirs = select(Staff).filter_by(study_id=unmapped.id)
    member = unmapped.do(lambda work, _: work.session.scalar(theirs))
    assert not unmapped.do(lambda work, _: issuers.in_use(work, member).redcap)
    unmapped.connect(
        Caller("coordinator", study_id=unmapped.id, staff_id=member.id, email=member.email)
    )
    assert unmapped.do(lambda work, _: issuers.in_use(work, member).redcap)
    unmapped.do(
        lambda work, _: staff.remove_staff(work, work.session.scalar(theirs), revoke_all=True)
    )
    assert unmapped.do(lambda work, _: connections.connection_of(work, unmapped.id)) is None


@pytest.mark.parametrize(
    ("name", "arm", "expected"),
    [
        ("classic", "dropdown_single", ["one", "three", None, None]),
        ("classic", "checkbox_multiple_2", [None, "Green and Yellow", None, None]),
        ("longitudinal", "nonrepeat_1", ["1", "A", None, "Red"]),
        ("repeating-event", "nr_instr_field", ["test", "test", None]),
    ],
)
def test_recorded_replies_give_one_person_a_record(
    unmapped, redcap, recordings, name, arm, expected
):
    if not (folder := recordings.parent / "redcap").exists():
        pytest.skip("REDCap's recorded replies are missing")
    redcap.metadata = json.loads((folder / f"{name}-metadata.json").read_text())
    redcap.rows = list(csv.DictReader((folder / f"{name}-records.csv").read_text().splitlines()))
    redcap.columns = list(redcap.rows[0])
    assert not unmapped.map("roster", columns={arm: "arm"}).unsettled
    assert unmapped.pull() is None
    assert unmapped.rows(Participant.arm) == [(str(n), x) for n, x in enumerate(expected, 1)]
