"""The CPU of importing a diary, now and at an earlier commit: `python -m benchmarks.imports`.

Each version runs as an API, a worker and PostgreSQL of its own, one after the other, and imports
the same diary of 100 people and 200 days. The time is that of all three, from the request until no
work is left. git supplies the earlier code, so this needs a clone with its history.
"""

import json
import os
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path

from benchmarks.cluster import Cluster, cluster
from benchmarks.figures import is_short, progress, show

_ROW_BY_ROW = "dc88643"
"""A commit that stored each row with statements of its own."""

_PEOPLE, _DAYS = 10 if is_short() else 100, 200


def diary(codes: list[str]) -> str:
    """Return a CSV diary in the order of its days, with drinks on every third evening."""
    lines = ["code,day,drinks,start,end,place"]
    for number in range(_DAYS):
        day = date(2025, 1, 1) + timedelta(number)
        for person, code in enumerate(codes):
            evening = f"{1 + number % 7},20:{person % 60:02},23:30,bar"
            lines.append(f"{code},{day},{'0,,,' if (number + person) % 3 else evening}")
    return "\n".join(lines)


def settle(running: Cluster) -> None:
    """Wait until no revision is left, and all parts together use under a tenth of a core."""

    def is_quiet() -> bool:
        before_s = sum(running.cpu_seconds().values())
        time.sleep(1)
        return sum(running.cpu_seconds().values()) - before_s < 0.1

    running.wait_for(lambda: is_quiet() and not running.sql("SELECT id FROM revisions LIMIT 1"))


def measure() -> dict[str, float]:
    """Return each part's CPU seconds for the import, with the code that Python finds first."""
    with cluster(with_redis=False) as running:
        running.start("api", "worker")
        study = running.request("POST", "/v1/studies", json={"name": "Diaries"})
        path = f"/v1/studies/{study['id']}/imports"
        roster = running.request("POST", f"{path}/roster", content="sex" + "\nF" * _PEOPLE)
        content = diary([each["code"] for each in roster["enrolled"]])
        settle(running)
        before = running.cpu_seconds()
        done = running.request("POST", f"{path}/drink-reports", content=content, timeout=900)
        settle(running)
        if done["created"] != _PEOPLE * _DAYS:
            raise RuntimeError(f"Only {done['created']} rows were stored.")
        return {part: seconds - before[part] for part, seconds in running.cpu_seconds().items()}


def total_s(name: str, code: Path) -> float:
    """Run `measure` on the code in a folder, show each part's time, and return their sum."""
    progress(f"importing {_PEOPLE * _DAYS:,} rows with {name}")
    command = [sys.executable, "-P", __file__, "--measure", *sys.argv[1:]]
    env = {**os.environ, "PYTHONPATH": str(code)}
    parts: dict[str, float] = json.loads(subprocess.check_output(command, cwd=code, env=env))
    for part, seconds in parts.items():
        show(f"CPU of {part}, with {name}", seconds, "s")
    return sum(parts.values())


def main() -> None:
    """Measure both versions, and show the ratio."""
    from benchmarks.earlier import ROOT, code_of  # the earlier commit lacks it

    with code_of(_ROW_BY_ROW) as earlier:
        earlier_s = total_s(_ROW_BY_ROW, earlier)
    show("CPU now, as a share of that", total_s("this code", ROOT) / earlier_s, under=0.2)


if __name__ == "__main__":
    if "--measure" in sys.argv:
        print(json.dumps(measure()))
    else:
        main()
