"""Peak memory on a Bar Crawl folder of full size: `python benchmarks/bar_crawl_memory.py FRAGMENT`.

The fragment's rows are repeated until the 13 people have 14 million.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

ROWS = 14_000_000
LIMIT_BYTES = 2 * 10**9

_MOTION = "all_accelerometer_data_pids_13.csv"
_START_MS = 1_493_733_600_000


def repeat_fragment(fragment: Path, folder: Path) -> None:
    """Fill `folder` with a data set of full size, by repeating the fragment's rows."""
    shutil.copytree(fragment / "clean_tac", folder / "clean_tac")
    shutil.copyfile(fragment / "phone_types.csv", folder / "phone_types.csv")
    (folder / "clean_tac").chmod(0o700)
    source = csv.read_csv(next(fragment.glob(f"{_MOTION}*")))
    phones = csv.read_csv(fragment / "phone_types.csv").to_pylist()
    index = np.arange(math.ceil(ROWS / len(phones)))
    with (folder / _MOTION).open("wb") as file:
        for number, phone in enumerate(phones):
            rows = (index + 27_000 * number) % len(source)
            scale = 9.81 if phone["phonetype"] == "Android" else 1
            axes = {axis: (source[axis].to_numpy()[rows] * scale).round(4) for axis in "xyz"}
            times = _START_MS + 25 * index + 600_000 * (index // 24_000)  # ten minutes on, ten off
            table = pa.table({"time": times, "pid": pa.repeat(phone["pid"], len(index)), **axes})
            csv.write_csv(table, file, csv.WriteOptions(include_header=number == 0))


def measure(*words: str) -> bool:
    """Run `swaylog evaluate`. Returns whether it succeeded within the memory limit."""
    began = time.monotonic()
    command = [str(Path(sys.executable).with_name("swaylog")), "evaluate", "--json", *words]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    outcome = "failed" if status else f"{peak_bytes / 1e9:.2f} GB, {time.monotonic() - began:.0f} s"
    print(f"swaylog evaluate {' '.join(words[1:])}: {outcome}")
    return not status and peak_bytes < LIMIT_BYTES


def main() -> None:
    """Measure both setups, and exit with 1 if either fails."""
    with tempfile.TemporaryDirectory() as folder:
        repeat_fragment(Path(sys.argv[1]), Path(folder))
        paper = ["--setup", "paper", "--folds", "2", "--max-rows", "3000"]
        passed = [measure(folder), measure(folder, *paper)]
        sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
