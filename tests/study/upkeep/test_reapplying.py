"""A restore, and what was taken away after its backup."""

import shutil
from datetime import UTC, datetime, timedelta

from services.study.access import restrictions
from services.study.infra.errors import UnavailableError
from services.study.infra.store import Store
from tests.api.pages.browsers import signed_in
from tests.in_process import InProcessServer
from tests.servers import client, ok, swaylog


def restore(backup, folder, *words):
    done = swaylog("restore", backup, "--data-dir", folder, *words)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_a_restore_repeats_what_the_store_knows_and_warns_of_the_rest(tmp_path):
    folder, backup = tmp_path / "data", tmp_path / "backup.tar"
    with InProcessServer(folder) as server:
        study = server.new_study()
        phones = [server.new_phone(study) for _ in range(7)]
        erased, withdrawn, refused, revoked, lost, returned, _ = phones
        erased.send(b"x", wait=0)
        consent = ok(revoked.http.post(f"{revoked.path}/consents", json={}))
        lead, leaver = signed_in(server, study), server.new_staff(study)
        copied = ok(leaver.post(f"/v1/staff/{lead.member['id']}/tokens"))
        ok(server.admin.patch(erased.study, json={"allows_erasure": False}))
        assert swaylog("backup", backup, "--data-dir", folder).returncode == 0

        ok(server.admin.patch(erased.study, json={"allows_erasure": True}))
        assert erased.http.delete(erased.path).is_success
        page = f"/staff/studies/{study['id']}{withdrawn.path[3:]}"
        assert lead.submit(f"{page}/manage/withdraw").status_code == 303
        withdrawn_at = ok(server.admin.get(withdrawn.path))["withdrawn_at"]
        refusal = {"refused": True, "given_at": (datetime.now(UTC) - timedelta(1)).isoformat()}
        refusal = ok(server.admin.post(f"{refused.path}/consents", json=refusal))
        ok(revoked.http.post(f"/v1/consents/{consent['id']}/revocation"))
        assert server.admin.delete(f"/v1/tokens/{lost.device['token_id']}").is_success
        assert server.admin.delete(f"/v1/staff/{leaver.member['id']}").is_success
        ok(returned.http.post(f"{returned.path}/withdrawal"))
        ok(server.admin.delete(f"{returned.path}/withdrawal"))

    bare = tmp_path / "bare"
    (bare / restrictions.FOLDER).mkdir(parents=True)
    shutil.copy(folder / "master-key", bare)
    for note in (folder / restrictions.FOLDER).iterdir():
        (bare / restrictions.FOLDER / note.name).write_text("damaged")
    warning = restore(backup, bare)
    for words in ("none could be", "Damaged notes", "erased", "Withdrawals", "refusals", "staff"):
        assert words in warning

    shutil.rmtree(folder / "postgres")
    assert "Withdrawals: 1" in restore(backup, folder, "--take-over-store")
    assert not list((folder / "raw").glob(f"{erased.participant['id']}/*"))
    with InProcessServer(folder) as server:
        uploads = [
            client(server.url, each.token).post("/v1/batches", content=b"x") for each in phones
        ]
        assert [each.status_code for each in uploads] == [401, 403, 403, 403, 401, 202, 202]
        assert server.admin.get(erased.path).status_code == 404
        assert ok(server.admin.get(withdrawn.path))["withdrawn_at"] == withdrawn_at
        consents = ok(server.admin.get(f"{refused.path}/consents"))["items"]
        assert [each["revoked_at"] for each in consents] == [refusal["revoked_at"]]
        staff = [client(server.url, each["token"]) for each in (leaver.member, copied, lead.member)]
        assert [each.get("/v1/studies").status_code for each in staff] == [401, 401, 200]
        trail = ok(server.admin.get(f"{erased.study}/audit"))["items"]
        assert {"restore_backup", "erase_participant"} <= {each["action"] for each in trail}


def test_a_store_that_is_down_keeps_nobody_from_leaving(work, person, monkeypatch, caplog):
    def fail(*_):
        raise UnavailableError("Storage is failing.")

    monkeypatch.setattr(Store, "put", fail)
    restrictions.note_consent(work, person.id)
    assert "a restore undoes it" in caplog.text
