"""What each release stored still opens, whole, and the study can go on."""

import time

import pytest

from gaitcore.simulation import simulate_walk
from tests.api.pages.authenticator import App, enter
from tests.api.pages.browsers import Visitor, signed_in
from tests.released.protocol import send_with_beiwe
from tests.released.restoring import restored_server
from tests.released.store import FOLDERS, check_whole, stored
from tests.servers import client, ok, swaylog
from tests.signals import as_csv, dated


@pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)
def test_a_releases_study_opens_whole_also_after_a_rotation_of_its_key(release, tmp_path):
    expected, folder = stored(release), tmp_path / "data"
    with restored_server(release, folder) as server:
        assert swaylog("rotate-key", "--data-dir", folder).returncode == 0
        old_key = (release / "master-key").read_text()
        assert old_key == (folder / "master-key.old").read_text()
        assert old_key.strip() not in (folder / "master-key").read_text()
        check_whole(client(server.url, expected["admin"]), expected)
        assert server.admin.get("/v1/studies").is_success
        assert Visitor(server.url).sign_in(*expected["clinician"]).status_code == 303
        if coordinator := expected.get("coordinator"):
            for code in (App(coordinator["key"]).code(), coordinator["recovery"]):
                (visitor := Visitor(server.url)).sign_in(coordinator["email"])
                assert enter(visitor, code) == 303
        phone = client(server.url, expected["phone"])
        ok(
            phone.post(
                "/v1/batches?wait=60", content=as_csv(dated(simulate_walk(20), time.time() - 30))
            )
        )
        latest = ok(phone.get(f"{expected['participant']}/status"))
        assert latest["age_seconds"] < 200
        assert (latest["prediction"]["model"], latest["prediction"]["calibrated"]) == ("v1", True)
        assert latest["state"]["bac"] is not None
        if app := expected.get("beiwe"):
            send_with_beiwe(server, expected["participant"], app)
        study = ok(phone.get(expected["participant"]))["study_id"]
        reason = server.finish({"id": study}, "trainings")["reason"]
        assert "retired" not in reason
        models = ok(server.admin.get(f"/v1/studies/{study}/models"))["items"]
        assert any(model["in_use"] and model["calibrated"] for model in models)
        assert (
            signed_in(server, {"id": study}).http.get(f"/staff/studies/{study}/models").is_success
        )
