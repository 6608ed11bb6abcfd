import re
from datetime import timedelta
from uuid import uuid4

import pytest
from sqlalchemy import update

from services.api.pages.app import ROUTERS
from services.study.access import passwords, sign_ins, staff
from services.study.access.permissions import OPERATOR
from services.study.infra.errors import NotFoundError, UnauthenticatedError
from services.study.people import studies
from services.study.tables import SignIn
from tests.api.pages.browsers import PASSWORD, Visitor, signed_in
from tests.servers import client, ok

ROUTES = [
    (route.name, *route.methods, f"/staff{route.path}") for each in ROUTERS for route in each.routes
]
FOR_CLINICIANS = {
    "view_study",
    "view_participant",
    "get_drinking_log",
    "view_try_a_file",
    "try_file",
    "view_caseload",
    "view_alerts",
    "view_participant_alerts",
    "follow_up_on_the_night",
    "follow_up_in_the_history",
    "view_mail",
    "choose_mail",
}


def call(visitor, method, path, ids):
    path = path.format(**ids)
    return visitor.http.get(path) if method == "GET" else visitor.submit(path)


def ids_of(server, phone):
    study = {"id": phone.participant["study_id"]}
    return {
        "study_id": study["id"],
        "participant_id": phone.participant["id"],
        "staff_id": server.new_staff(study).member["id"],
        "batch_id": phone.send(b"x", wait=0)["id"],
        "training_id": ok(server.admin.post(f"{phone.study}/trainings"))["id"],
        "model_id": uuid4(),
        "alert_id": uuid4(),  # test_mail.py has a real one
        "table": "logs",
    }


def test_every_page_needs_a_sign_in_and_a_token_in_the_header_is_none(server):
    for _, method, path in ROUTES:
        reply = server.admin.request(method, re.sub(r"{\w+}", str(uuid4()), path))
        assert (path, reply.status_code) == (path, 303)
        assert reply.headers["location"].startswith("/staff/sign-in")


def test_a_clinician_only_reads_and_another_studys_coordinator_finds_nothing(server, phone):
    ids = ids_of(server, phone)
    clinician = signed_in(server, {"id": ids["study_id"]}, "clinician", [phone])
    stranger = signed_in(server, server.new_study())
    for name, method, path in [route for route in ROUTES if "{study_id}" in route[2]]:
        refused = call(clinician, method, path, ids).status_code in (403, 404)
        assert (name, refused) == (name, name not in FOR_CLINICIANS)
        assert (name, call(stranger, method, path, ids).status_code) == (name, 404)
    other = server.new_phone({"id": ids["study_id"]}).participant
    home = f"/staff/studies/{ids['study_id']}"
    assert clinician.http.get(f"{home}/participants/{other['id']}").status_code == 404
    assert other["code"] not in clinician.http.get(home).text
    assert stranger.submit("/staff/studies/create", name="Mine").status_code == 403
    assert stranger.http.get("/v1/studies").status_code == 401


def test_no_form_is_taken_without_its_proof_or_from_another_site(server, phone):
    ids = ids_of(server, phone)
    visitor = signed_in(server, {"id": ids["study_id"]})
    posts = [path.format(**ids) for _, method, path in ROUTES if method == "POST"]
    for path in [
        *posts,
        "/staff/sign-in/password",
        "/staff/invitations/x/accept",
        "/staff/forgot/send",
        "/staff/resets/x/accept",
    ]:
        assert (path, visitor.http.post(path, data={"proof": "é"}).status_code) == (path, 403)
    visitor.http.headers["Sec-Fetch-Site"] = "same-site"
    assert visitor.submit("/staff/sign-in/end").status_code == 403


def test_an_invitation_works_once_and_a_new_one_replaces_the_password(server):
    study = server.new_study()
    member, first = server.new_staff(study).member, Visitor(server.url)
    assert first.http.get(member["invitation_url"]).status_code == 200
    assert "12 to 200 characters" in first.accept(member, "too short").text
    assert first.accept(member).status_code == 303
    assert Visitor(server.url).accept(member, "somebody else's words").status_code == 404
    again = ok(server.admin.post(f"/v1/staff/{member['id']}/invitations"))
    Visitor(server.url).accept(again, "all new words here")
    assert first.http.get(f"/staff/studies/{study['id']}").status_code == 303
    assert first.sign_in(member["email"]).status_code == 422
    assert first.sign_in(member["email"].upper(), "all new words here").status_code == 303
    server.admin.delete(f"/v1/staff/{member['id']}")
    assert first.http.get(f"/staff/studies/{study['id']}").status_code == 303


def test_a_password_opens_only_the_studies_in_which_it_was_set(server):
    email, opened = f"{uuid4().hex}@example.org", []
    for password in (PASSWORD, PASSWORD, "set by another study"):
        opened.append(server.new_study()["id"])
        body = {"email": email, "role": "coordinator"}
        member = ok(server.admin.post(f"/v1/studies/{opened[-1]}/staff", json=body))
        Visitor(server.url).accept(member, password)
    visitor = Visitor(server.url)
    reply = visitor.sign_in(email, next="https://example.invalid/staff/studies/")
    assert reply.headers["location"] == "/staff/"
    statuses = [visitor.http.get(f"/staff/studies/{each}").status_code for each in opened]
    assert statuses == [200, 200, 404]


def test_changing_the_password_takes_the_old_one_and_signs_other_browsers_out(server):
    here, there = signed_in(server, server.new_study()), Visitor(server.url)
    there.sign_in(here.member["email"])
    new = {"new_password": "all new words here", "repeated": "all new words here"}
    assert here.submit("/staff/password/change", password="wrong", **new).status_code == 422
    assert here.submit("/staff/password/change", password=PASSWORD, **new).status_code == 303
    assert [each.http.get("/staff/password").status_code for each in (here, there)] == [200, 303]


@pytest.mark.parametrize("known", [True, False])
def test_wrong_passwords_get_the_same_replies_whether_or_not_anyone_has_the_address(server, known):
    email = signed_in(server, server.new_study()).member["email"] if known else "x@example.org"
    visitor = Visitor(server.url)
    for _ in range(5):
        assert "The email or the password is wrong" in visitor.sign_in(email, "a guess").text
    assert 429 in (visitor.sign_in(email, "a guess").status_code for _ in range(15))


def test_a_guesser_is_made_to_wait_while_the_owner_signs_in(server):
    owner, guesser = signed_in(server, server.new_study()), Visitor(server.url)
    email = owner.member["email"]
    statuses = (guesser.sign_in(email, "a guess").status_code for _ in range(20))
    assert [next(statuses) for _ in range(5)] == [422] * 5
    assert 429 in statuses
    assert owner.sign_in(email).status_code == 303
    elsewhere = Visitor(server.url)
    elsewhere.http.headers["X-Forwarded-For"] = "192.0.2.7"
    assert elsewhere.sign_in(email).status_code == 303


def test_signing_in_and_out_each_make_the_earlier_cookie_worthless(server):
    member, visitor = signed_in(server, server.new_study()).member, Visitor(server.url)
    visitor.http.get("/staff/sign-in")
    copies = [dict(visitor.http.cookies)]
    visitor.sign_in(member["email"])
    copies.append(dict(visitor.http.cookies))
    visitor.submit("/staff/sign-in/end")
    for cookies in copies:
        visitor.http.cookies = cookies
        assert visitor.http.get("/staff/password").status_code == 303


def test_away_from_loopback_the_cookie_is_secure_and_every_page_has_the_policy(server):
    reply = client(server.url).get("/staff/sign-in", headers={"Host": "study.example.org"})
    name, *flags = reply.headers["set-cookie"].split("; ")
    assert name.startswith("__Host-")
    assert {*flags} == {"HttpOnly", "Path=/", "SameSite=lax", "Secure"}
    assert reply.headers["cache-control"] == "no-store"
    for path in ("/staff/sign-in", "/staff/nowhere", "/phone/"):
        policy = client(server.url).get(path).headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy


def test_a_demo_link_opens_no_real_study(server, phone):
    real = server.new_staff({"id": phone.participant["study_id"]}).member["token"]
    admin = server.admin.headers["Authorization"].split()[1]
    for token in (real, admin, phone.token):
        assert client(server.url).get(f"/staff/demo/{token}").status_code == 403
    assert Visitor(server.url).submit("/staff/sign-in/token", token=phone.token).status_code == 422


@pytest.fixture
def member(work):
    study = studies.create_study(work, "Test", "UTC")
    return staff.add_staff(work, study, f"{uuid4().hex}@example.org", "coordinator", ())


def age(work, column, minutes):
    earlier = {column: column - timedelta(minutes=minutes)}
    work.session.execute(update(column.class_).values(earlier))


@pytest.mark.parametrize(("column", "limit"), [(SignIn.seen_at, 15), (SignIn.created_at, 720)])
def test_a_sign_in_ends_after_fifteen_idle_minutes_or_twelve_hours(work, member, column, limit):
    secret = sign_ins.begin(work, [sign_ins.as_caller(member)])
    age(work, column, limit - 1)
    assert sign_ins.resume(work, secret).open[0].staff_id == member.id
    age(work, column, limit + 1)
    with pytest.raises(UnauthenticatedError):
        sign_ins.resume(work, secret)


def test_invitations_expire_and_a_password_is_kept_as_argon2(work, member):
    passwords.set_password(work, member, PASSWORD)
    assert member.password_hash.startswith("$argon2id$")
    secret = passwords.invite(work, OPERATOR, member)
    member.invited_until -= timedelta(days=7)
    with pytest.raises(NotFoundError):
        passwords.find_invited(work, secret)
