"""The CPU time of analysing real walking, beside other libraries: `python -m benchmarks.analysis`.

It installs `peers.txt` into `.venv/peers`. With `--short` it repeats less, and runs only oak.
"""

import argparse
import gzip
import io
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from pyarrow import csv

from benchmarks.figures import show
from benchmarks.seeding import hour_of_bursts
from fitting.corpus import RECORDINGS, ROOT, Entry, as_recording, load_corpus
from gaitcore import Baseline, analyze, measure_walks, read_recording
from gaitcore.formats import native_csv
from gaitcore.numerics.arrays import RATE_HZ, Floats
from gaitcore.signals.resampling import WINDOW, resample
from tests import apps

_MINUTE = 60 * RATE_HZ
_DATE_S = 1_741_986_000
_PEERS = ROOT / ".venv" / "peers"
_PEERS_PYTHON = str(_PEERS / "bin" / "python")
_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_ENVIRONMENT = dict.fromkeys((*_THREADS, "PYTHONUNBUFFERED"), "1")
"""One thread, and figures that show at once even through a pipe."""


def joined(corpus: list[Entry], walking: bool, minutes: float) -> Floats:
    """Join the real recordings with this walking label into `minutes` of six axes at 50 Hz.

    It uses only those that have gravity and a gyroscope.
    """
    recordings = (
        as_recording(entry.rows)
        for entry in corpus
        if (entry.kind == "walk" if walking else not entry.has_steps)
    )
    axes = np.vstack(
        [
            np.hstack([segment.acceleration, segment.rotation])
            for recording in recordings
            if recording.has_gravity and recording.gyroscope
            for segment in resample(recording)
        ]
    )
    return np.resize(axes[np.isfinite(axes).all(axis=1)], (round(minutes * _MINUTE), 6))


def as_csv(time_s: Floats, axes: Floats) -> bytes:
    """Write times and axes in Swaylog's own CSV format."""
    return native_csv.write(np.column_stack([time_s, axes]))


def best_cpu_s(work: Callable[[], object], runs: int) -> float:
    """Return the least CPU time of several runs, after one to warm up.

    It counts all of the process's threads, as `peers.py` does.
    """
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=runs + 1)[1:])


def install_peers(short: bool) -> None:
    """Install the other libraries one by one, so that a failure costs only that one's figure."""
    if not _PEERS.exists():
        subprocess.run([sys.executable, "-m", "venv", _PEERS], check=True)
    oak, *others = Path(__file__).with_name("peers.txt").read_text().split()
    for requirement in [oak] if short else [oak, *others]:
        print(f"Installing {requirement}, if it is missing")
        command = [_PEERS_PYTHON, "-m", "pip", "install", requirement]
        if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            print(f"{requirement} did not install: {_last_line(done.stderr)}")


def peer_cpu_s(name: str, path: Path, runs: int) -> float | None:
    """Return another library's CPU time on a file, or None if it did not run."""
    command = [_PEERS_PYTHON, str(Path(__file__).with_name("peers.py")), name, str(path)]
    done = subprocess.run([*command, str(runs)], capture_output=True, text=True)
    if done.returncode:
        print(f"{name} did not run: {_last_line(done.stderr)}")
        return None
    return float(_last_line(done.stdout))


def parse_and_transform(content: bytes) -> object:
    """Parse the file and take one FFT, which is the least that any analysis would do."""
    table = csv.read_csv(io.BytesIO(content), csv.ReadOptions(use_threads=False))
    magnitude = np.sqrt(sum(table[name].to_numpy() ** 2 for name in ("ax", "ay", "az")))
    return np.fft.rfft(magnitude.reshape(-1, WINDOW))


def time_hour(path: Path, runs: int, short: bool) -> None:
    """Time Swaylog and the other libraries on an hour of walking."""
    content = path.read_bytes()
    walking_s = analyze(read_recording(content)).walking_seconds
    print(f"An hour of real walking, {len(content) / 1e6:.0f} MB, {walking_s:,.0f} s of it kept")
    own_s, oak_s = np.inf, np.inf
    for turn in range(1 if short else 3):  # in turn, since a shared machine's speed drifts
        own_s = min(own_s, best_cpu_s(lambda: analyze(read_recording(content)), runs))
        oak_s = min(oak_s, peer_cpu_s("oak", path, 1 if short else 2) or np.inf)
        print(f"  Best after turn {turn + 1}: Swaylog {own_s:.3f} s, oak {oak_s:.2f} s")
    show("  Swaylog: read, detect, features, score", own_s, "s")
    if oak_s < np.inf:
        show("  Forest's oak: detection alone", oak_s, "s")
        show("  Oak over Swaylog", oak_s / own_s, at_least=10)
    for name, title in (("tsfel", "TSFEL"), ("skdh", "scikit-digital-health")):
        if not short and (peer_s := peer_cpu_s(name, path, 1)) is not None:
            show(f"  {title}: features of the magnitude", peer_s, "s")
    floor_s = best_cpu_s(partial(parse_and_transform, content), runs)
    show("  Parsing and one FFT", floor_s, "s")


def time_batch(corpus: list[Entry], hour: bytes, runs: int) -> None:
    """Time the analysis of a typical hourly batch, and comparisons with a full baseline."""
    print("A batch of twelve one-minute bursts, a fifth of it walking")
    time_s = _DATE_S + (300 * np.arange(12)[:, None] + np.arange(_MINUTE) / RATE_HZ).ravel()
    axes = np.vstack([joined(corpus, True, 2.4), joined(corpus, False, 9.6)])
    plain = as_csv(time_s, axes)

    def read_and_measure(content: bytes) -> object:
        return measure_walks(read_recording(content))

    for title, content in (("CSV", plain), ("Gzipped CSV", gzip.compress(plain))):
        cpu_s = best_cpu_s(partial(read_and_measure, content), 4 * runs)
        show(f"  {title}: read, detect, features", 1000 * cpu_s, "ms")
    sober = (2 * measure_walks(read_recording(hour)))[:200]
    cpu_s = best_cpu_s(lambda: list(map(Baseline(sober).compare, sober[:5])), 4 * runs)
    show("  A baseline of 200 walks, and 5 comparisons", 1000 * cpu_s, "ms")


def time_archive(runs: int) -> None:
    """Time the reading of a simulated hourly batch as an encrypted Funf 0.5 archive."""
    data = apps.funf_rows(hour_of_bursts(0), "0.5", _DATE_S)
    archive = apps.encrypted(apps.funf_archive(data, _DATE_S), apps.funf_key("changeme"))
    cpu_s = best_cpu_s(partial(read_recording, archive), runs)
    show(f"  Simulated, as a Funf archive of {len(archive) / 1e6:.0f} MB: read", 1000 * cpu_s, "ms")


def time_command(path: Path, runs: int) -> None:
    """Time `swaylog analyze` from start to exit."""
    command, times_s = [sys.executable, "-m", "services.cli", "analyze", str(path)], []
    for _ in range(runs):
        began_s = time.monotonic()
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        times_s.append(time.monotonic() - began_s)
    show("swaylog analyze on a minute, by the clock", float(np.median(times_s)), "s", under=1.5)


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def main() -> int:
    """Run the benchmark, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="repeat less, and skip the slow peers")
    short = parser.parse_args().short
    if not (RECORDINGS / "index.csv").exists():
        print(f"Skipped: no recordings at {RECORDINGS}. Set SWAYLOG_SHARED to their parent.")
        return 0
    if not _ENVIRONMENT.items() <= os.environ.items():  # they are read only as a process starts
        return subprocess.call([sys.executable, *sys.orig_argv[1:]], env=os.environ | _ENVIRONMENT)
    install_peers(short)
    corpus, runs = load_corpus(RECORDINGS), 2 if short else 5
    axes, time_s = joined(corpus, True, 60), np.arange(60 * _MINUTE) / RATE_HZ
    print("CPU time with one BLAS thread, the best of several runs after one to warm up.")
    with tempfile.TemporaryDirectory() as folder:
        hour, minute = Path(folder, "hour.csv"), Path(folder, "minute.csv")
        hour.write_bytes(as_csv(time_s, axes))
        minute.write_bytes(as_csv(time_s[:_MINUTE], axes[:_MINUTE]))
        time_hour(hour, runs, short)
        time_batch(corpus, hour.read_bytes(), runs)
        if not short:
            time_archive(runs)
        time_command(minute, runs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
