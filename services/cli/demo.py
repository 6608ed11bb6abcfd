"""`swaylog demo`: one simulated person's evening, sent through the real API."""

import shlex
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from gaitcore.formats.native_csv import write
from gaitcore.simulation import simulate_stillness, simulate_walk
from services.cli.client import Client
from services.cli.tables import UNCALIBRATED, prediction_table
from services.cli.terminal import console
from services.study.errors import SetupError
from services.study.installation import ADMIN_TOKEN_FILE

_EVENING = {18: 0.0, 19: 0.0, 20: None, 21: 0.1, 22: 0.3, 23: 0.7}
"""The unsteadiness of each hour's walk. None stands for an hour of sitting still."""


def run_demo(url: str, folder: Path) -> None:
    token_file = folder / ADMIN_TOKEN_FILE
    if not token_file.exists():
        raise SetupError(f"The demo needs the administrator's token in {token_file}.")
    out = console()
    out.print("\nSending a SIMULATED evening: a sober walk as the baseline, then a batch an hour.")
    with Client(url, token_file.read_text()) as admin:
        study = admin.post("/v1/studies", name="Simulated evening", timezone="UTC", simulated=True)
        person = admin.post(f"/v1/studies/{study['id']}/participants")
        path = f"/v1/participants/{person['id']}"
        day = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(1)
        with Client(url, admin.post(f"{path}/devices")["token"]) as phone:
            _send_evening(phone, day)
        evening = {"from": (day + timedelta(hours=min(_EVENING))).isoformat()}
        predictions = admin.get(f"{path}/predictions", **evening)["items"]
    out.print()
    out.print(prediction_table(predictions, lambda time: time[11:19]))
    out.print("\nAt 20:00 the phone lay still, so that hour has no estimate.")
    out.print(UNCALIBRATED)
    sample = folder / "simulated-walk.csv"
    sample.write_bytes(write(simulate_walk(60, unsteadiness=0.6)))
    out.print(
        "\nWhere to go next, in another terminal:\n"
        f'  curl -H "Authorization: Bearer $(cat {shlex.quote(str(token_file))})" \\\n'
        f"    {url}{path}/status\n"
        f"  {shlex.join([sys.argv[0], 'analyze', '--plot', 'walk.png', str(sample)])}\n"
        f'Or open {url}/docs, or follow "Send a recording" in the README.\n',
        soft_wrap=True,
    )


def _send_evening(phone: Client, day: datetime) -> None:
    def send(rows: np.ndarray, hour: int, baseline: bool = False) -> None:
        started_at = (day + timedelta(hours=hour)).isoformat()
        batch, _ = phone.upload(write(rows), started_at=started_at, baseline=baseline, wait=120)
        if batch["status"] != "processed":
            raise SetupError(f"The demo's batch is {batch['status']}. {batch['error'] or ''}")

    send(simulate_walk(120, seed=0), 12, baseline=True)
    for hour, unsteadiness in _EVENING.items():
        if unsteadiness is None:
            send(simulate_stillness(60, seed=hour), hour)
        else:
            send(simulate_walk(28, unsteadiness=unsteadiness, seed=hour), hour)
