"""Time and peak memory of `swaylog analyze` by size: `python -m benchmarks.scaling`.

The recordings are simulated walking throughout, with a gyroscope.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gaitcore.simulation import simulate_walk

_HEADER = b"time,ax,ay,az,gx,gy,gz\n"
_PIECE_S = 720


def write_walking(path: Path, hours: float, rate_hz: int) -> None:
    rows = simulate_walk(_PIECE_S, rate_hz=rate_hz)
    with path.open("wb") as file:
        file.write(_HEADER)
        for _ in range(round(hours * 3600 / _PIECE_S)):
            np.savetxt(file, rows, "%.4f", ",")
            rows[:, 0] += _PIECE_S


def gzipped(path: Path) -> Path:
    packed = path.with_suffix(".csv.gz")
    with path.open("rb") as plain, gzip.open(packed, "wb", compresslevel=1) as file:
        shutil.copyfileobj(plain, file)
    return packed


def write_bomb(path: Path) -> None:
    path.write_bytes(
        gzip.compress(_HEADER) + gzip.compress(b"1.0,0.0,0.0,9.8,0.0,0.0,0.0\n" * 10**6) * 143
    )


def measure(path: Path) -> None:
    began = time.monotonic()
    command = [sys.executable, "-m", "services.cli", "analyze", "--json", str(path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{path.name} ({path.stat().st_size / 1e6:.0f} MB): {'refused' if status else 'analysed'}"
        f" in {time.monotonic() - began:.1f} s, with {peak_bytes / 1e9:.2f} GB"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for hours, rate_hz in ((2.4, 50), (24, 50), (24, 100)):
            write_walking(path := Path(folder, f"{hours}-hours-{rate_hz}-Hz.csv"), hours, rate_hz)
            measure(path)
            if (hours, rate_hz) == (24, 50):
                measure(gzipped(path))
        write_bomb(path := Path(folder, "4-GB.csv.gz"))
        measure(path)


if __name__ == "__main__":
    main()
