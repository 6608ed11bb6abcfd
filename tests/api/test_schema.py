"""Requests made up from the OpenAPI document get no 500."""

import subprocess
import sys
from pathlib import Path

from tests.servers import TIMEOUT_S, ok

# Three would have the service post to made-up hosts, and the others end the records under test.
LEFT_OUT = (
    "set_webhook",
    "connect_redcap",
    "subscribe_to_push",
    "erase_participant",
    "withdraw",
    "revoke_token",
    "remove_staff",
)


def test_no_request_makes_the_server_fail(server, phone, tmp_path):
    study = {"id": phone.participant["study_id"]}
    ids = {
        "study_id": study["id"],
        "participant_id": phone.participant["id"],
        "batch_id": phone.send(b"x")["id"],
        "report_id": phone.report("2025-03-14", 0)["id"],
        "reading_id": phone.reading("2025-03-14T21:00:00Z", 0)["id"],
        "screening_id": phone.screening([1, 1, 1])["id"],
        "staff_id": server.new_staff(study, "clinician").member["id"],
        "consent_id": ok(phone.http.post(f"{phone.path}/consents", json={"scope": "clinicians"}))[
            "id"
        ],
        "token": phone.token,
    }
    lines = [f'"path.{name}" = "{value}"' for name, value in ids.items()]
    lines += [f'"query.patient" = "{ids["participant_id"]}"']
    (tmp_path / "schemathesis.toml").write_text("\n".join(["[parameters]", *lines]))
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    command += ["--header", f"Authorization: {server.admin.headers['Authorization']}"]
    command += ["--checks=not_a_server_error", "--phases=examples,fuzzing", "--max-examples=5"]
    command += ["--seed=0", "--generation-database=none", "--suppress-health-check=all"]
    command += [f"--exclude-operation-id={name}" for name in LEFT_OUT]
    result = subprocess.run(
        command,
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env={"NO_PROXY": "*"},
        timeout=TIMEOUT_S,
    )
    assert result.returncode == 0, result.stdout[-6000:] + result.stderr
