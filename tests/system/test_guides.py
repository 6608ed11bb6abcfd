import os
import re
import subprocess
from pathlib import Path

from gaitcore.simulation import simulate_walk
from tests.servers import need_program
from tests.signals import as_csv

DOCS = Path(__file__).parents[2] / "docs"


def test_the_guides_commands_run_as_they_stand(server, tmp_path):
    need_program("curl")
    pages = [(DOCS / f"{name}.md").read_text() for name in ("coordinators", "clinicians", "api")]
    script = "".join(re.findall(r"```sh\n(.*?)```", "".join(pages), re.DOTALL))
    script = re.sub(r"^(URL|DATA)=.*\n", "", script, flags=re.MULTILINE)
    (tmp_path / "walk.csv").write_bytes(as_csv(simulate_walk(20)))
    env = {**os.environ, "URL": server.url, "DATA": str(server.folder), "no_proxy": "127.0.0.1"}
    command = ["bash", "-eo", "pipefail", "-c", script]
    result = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-1000:] + result.stderr
    for expected in ('"place":"pub"', '"heavy_days":1', '"code":"74013-4"', '"wording":"steady"'):
        assert expected in result.stdout
    assert ",2025-03-14,9.0," in (tmp_path / "log.csv").read_text()
