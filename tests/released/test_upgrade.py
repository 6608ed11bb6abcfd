"""A data folder that release 0.1.0's own code made, and was killed in, opens with today's."""

import io
import signal
import subprocess
import tarfile
import time
from datetime import datetime
from pathlib import Path

import pytest

from gaitcore.simulation import simulate_walk
from tests.servers import Server, alive, client, eventually, ok
from tests.signals import as_csv, dated, on_the_clock

COMMIT = "870ab6a"
BLOOD = {"taken_at": "2025-03-10T12:00:00Z", "bac": 0.1, "source": "blood"}


@pytest.fixture
def released_code(tmp_path):
    """A folder with the release's packages, taken from the repository's history."""
    command = ["git", "archive", COMMIT, "gaitcore", "services", "migrations"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history does not reach {COMMIT}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as members:
        members.extractall(folder := tmp_path / "release", filter="data")
    (folder / "migrations").rename(folder / "swaylog_migrations")
    return folder


def test_queued_batches_are_analysed_and_the_study_goes_on(released_code, tmp_path):
    folder = tmp_path / "data"
    walks = [as_csv(dated(simulate_walk(20, seed=n), time.time() - 600 * n)) for n in (1, 2, 3)]
    with Server(folder, env={"PYTHONPATH": str(released_code)}) as old:
        phone = old.new_phone(study := old.new_study(timezone="Europe/London"))
        assert phone.http.get(f"{phone.path}/timeline").status_code == 404  # it is the old code
        sober = on_the_clock(simulate_walk(60), datetime.fromisoformat("2025-03-14T23:00"))
        phone.send(sober, baseline=True)
        ok(phone.http.patch(phone.path, json={"timezone": "Asia/Tokyo", "alert_bac": 0.3}))
        staffs = ok(old.admin.post(f"{phone.path}/readings", json=BLOOD))
        own = phone.report("2025-03-13", 0)
        colleague, leaver = old.new_staff(study).member, old.new_staff(study)
        link, copied = (
            ok(leaver.post(f"/v1/staff/{colleague['id']}/{kind}"))
            for kind in ("invitations", "tokens")
        )
        processes = old.descendants
        for worker in (each for each in processes if "worker" in each.cmdline()):
            worker.suspend()
        queued = [phone.send(walk, wait=0) for walk in walks]
        assert {batch["status"] for batch in queued} == {"queued"}
        old.stop(signal.SIGKILL)
        eventually(lambda: not alive(processes))
    partial = folder / "raw" / phone.participant["id"] / ".partial-left"
    partial.write_bytes(b"half a batch")

    with Server(folder) as new:
        assert "Database     PostgreSQL 16." in new.output  # the wheel's, unless the machine has 16
        phone.http = client(new.url, phone.token)
        eventually(lambda: not phone.listed("batches", status="queued"))
        assert [each["compared_with"] for each in phone.predictions()[-3:]] == ["personal"] * 3
        assert [new.admin.get(f"/v1/batches/{b['id']}/raw").content for b in queued] == walks
        assert phone.send(walks[0])["id"] == queued[0]["id"]
        new.finish(study, "reruns", kind="reanalyse")
        assert {each["start"][:13] for each in phone.predictions()[:-3]} == {"2025-03-14T23"}
        assert phone.http.delete(f"/v1/readings/{staffs['id']}").status_code == 403
        assert phone.http.delete(f"/v1/drink-reports/{own['id']}").status_code == 204
        limits = ok(new.admin.get(phone.path))
        assert (limits["alert_bac"], limits["own_alert_bac"]) == (None, 0.3)
        assert new.admin.delete(f"/v1/staff/{leaver.member['id']}").status_code == 204
        staff = [client(new.url, each["token"]) for each in (copied, colleague)]
        assert [each.get("/v1/studies").status_code for each in staff] == [401, 200]
        assert new.admin.get(link["invitation_url"].removeprefix(old.url)).status_code == 404
        eventually(lambda: not partial.exists())
