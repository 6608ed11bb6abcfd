"""Time and peak memory of `swaylog analyze` by size: `python benchmarks/scaling.py`.

The recordings are simulated walking throughout, at 100 Hz with a gyroscope.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gaitcore.simulation import simulate_walk

_HEADER = b"time,ax,ay,az,gx,gy,gz\n"
_PIECE_S = 600


def write_walking(path: Path, hours: int) -> None:
    rows = simulate_walk(_PIECE_S, rate_hz=100)
    with path.open("wb") as file:
        file.write(_HEADER)
        for _ in range(hours * 3600 // _PIECE_S):
            np.savetxt(file, rows, "%.4f", ",")
            rows[:, 0] += _PIECE_S


def write_bomb(path: Path) -> None:
    path.write_bytes(
        gzip.compress(_HEADER) + gzip.compress(b"1.0,0.0,0.0,9.8,0.0,0.0,0.0\n" * 10**6) * 143
    )


def measure(path: Path) -> None:
    began = time.monotonic()
    command = [str(Path(sys.executable).with_name("swaylog")), "analyze", "--json", str(path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{path.name} ({path.stat().st_size / 1e6:.0f} MB): {'refused' if status else 'analysed'}"
        f" in {time.monotonic() - began:.1f} s, with {peak_bytes / 1e9:.2f} GB"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for hours in (1, 10):
            write_walking(path := Path(folder, f"{hours}-hours.csv"), hours)
            measure(path)
        write_bomb(path := Path(folder, "4-GB.csv.gz"))
        measure(path)


if __name__ == "__main__":
    main()
