"""The CPU time of analysing real walking, beside other libraries: `python -m benchmarks.analysis`.

It installs `peers.txt` into `.venv/peers`, and exits with 1 if a target is missed.
"""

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

from fitting.corpus import RECORDINGS, ROOT, Entry, as_recording, load_corpus
from gaitcore import Baseline, analyze, measure_walks, read_recording
from gaitcore.arrays import RATE_HZ, Floats
from gaitcore.formats import native_csv
from gaitcore.resampling import WINDOW, resample

LEAST_RATIO = 10
MOST_COMMAND_S = 1.5

_RUNS = 5
_MINUTE = 60 * RATE_HZ
_DATE_S = 1_741_986_000
_PEERS = ROOT / ".venv" / "peers"
_PEERS_PYTHON = str(_PEERS / "bin" / "python")
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


def joined(corpus: list[Entry], walking: str, minutes: float) -> Floats:
    """Six axes at 50 Hz, from the recordings with this label, gravity and a gyroscope."""
    recordings = (as_recording(entry.rows) for entry in corpus if entry.walking == walking)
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
    return native_csv.write(np.column_stack([time_s, axes]))


def best_cpu_s(work: Callable[[], object], runs: int) -> float:
    """Of all the process's threads, after a run to warm up, as in `peers.py`."""
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=runs + 1)[1:])


def install_peers() -> None:
    """One by one, so that a library that will not install costs only its own figure."""
    if not _PEERS.exists():
        subprocess.run([sys.executable, "-m", "venv", _PEERS], check=True)
    for requirement in Path(__file__).with_name("peers.txt").read_text().split():
        command = [_PEERS_PYTHON, "-m", "pip", "install", requirement]
        if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            print(f"{requirement} did not install: {_last_line(done.stderr)}")


def peer_cpu_s(name: str, path: Path, runs: int) -> float | None:
    command = [_PEERS_PYTHON, str(Path(__file__).with_name("peers.py")), name, str(path)]
    done = subprocess.run([*command, str(runs)], capture_output=True, text=True)
    if done.returncode:
        print(f"{name} did not run: {_last_line(done.stderr)}")
        return None
    return float(_last_line(done.stdout))


def parse_and_transform(content: bytes) -> object:
    """The least that any analysis of the file would do."""
    table = csv.read_csv(io.BytesIO(content), csv.ReadOptions(use_threads=False))
    magnitude = np.sqrt(sum(table[name].to_numpy() ** 2 for name in ("ax", "ay", "az")))
    return np.fft.rfft(magnitude.reshape(-1, WINDOW))


def time_hour(path: Path) -> bool:
    content = path.read_bytes()
    walking_s = analyze(read_recording(content)).walking_seconds
    print(f"An hour of real walking, {len(content) / 1e6:.0f} MB, {walking_s:,.0f} s of it kept")
    own_s = best_cpu_s(lambda: analyze(read_recording(content)), _RUNS)
    _show("Swaylog: read, detect, features, score", f"{own_s:.3f} s")
    oak_s = peer_cpu_s("oak", path, _RUNS)
    met = oak_s is not None and oak_s >= LEAST_RATIO * own_s
    if oak_s is not None:
        _show("Forest's oak: detection alone", f"{oak_s:.3f} s")
    ratio = "unknown" if oak_s is None else f"{oak_s / own_s:.1f}"
    _show("Oak over Swaylog", ratio, _verdict(f"at least {LEAST_RATIO}", met))
    for name, title in (("tsfel", "TSFEL"), ("skdh", "scikit-digital-health")):
        if (peer_s := peer_cpu_s(name, path, 1)) is not None:
            _show(f"{title}: features of the magnitude", f"{peer_s:.3f} s")
    floor_s = best_cpu_s(partial(parse_and_transform, content), _RUNS)
    _show("Parsing and one FFT", f"{floor_s:.3f} s")
    return met


def time_batch(corpus: list[Entry], hour: bytes) -> None:
    print("A batch of twelve one-minute bursts, a fifth of it walking")
    time_s = _DATE_S + (300 * np.arange(12)[:, None] + np.arange(_MINUTE) / RATE_HZ).ravel()
    plain = as_csv(time_s, np.vstack([joined(corpus, "yes", 2.4), joined(corpus, "no", 9.6)]))

    def read_and_measure(content: bytes) -> object:
        return measure_walks(read_recording(content))

    for title, content in (("CSV", plain), ("Gzipped CSV", gzip.compress(plain))):
        cpu_s = best_cpu_s(partial(read_and_measure, content), 4 * _RUNS)
        _show(f"{title}: read, detect, features", f"{cpu_s:.3f} s")
    sober = (2 * measure_walks(read_recording(hour)))[:200]
    cpu_s = best_cpu_s(lambda: list(map(Baseline(sober).compare, sober[:5])), 4 * _RUNS)
    _show("A baseline of 200 walks, and 5 comparisons", f"{cpu_s:.3f} s")


def time_command(path: Path) -> bool:
    print("One minute of walking, by the clock")
    command, times_s = [sys.executable, "-m", "services.cli", "analyze", str(path)], []
    for _ in range(_RUNS):
        began_s = time.monotonic()
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        times_s.append(time.monotonic() - began_s)
    median_s = float(np.median(times_s))
    met = median_s < MOST_COMMAND_S
    verdict = _verdict(f"under {MOST_COMMAND_S} s", met)
    _show("swaylog analyze: the whole process, median", f"{median_s:.3f} s", verdict)
    return met


def _show(title: str, figure: str, verdict: str = "") -> None:
    print(f"  {title:<50}{figure:>9}  {verdict}".rstrip(), flush=True)


def _verdict(target: str, met: bool) -> str:
    return f"target {target}: {'met' if met else 'MISSED'}"


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def main() -> int:
    if not (RECORDINGS / "index.csv").exists():
        print(f"Skipped: no recordings at {RECORDINGS}. Set SWAYLOG_SHARED to their parent.")
        return 0
    if not _ONE_THREAD.items() <= os.environ.items():  # BLAS reads them as it is imported
        return subprocess.call([sys.executable, *sys.orig_argv[1:]], env=os.environ | _ONE_THREAD)
    install_peers()
    corpus = load_corpus()
    axes, time_s = joined(corpus, "yes", 60), np.arange(60 * _MINUTE) / RATE_HZ
    print(f"CPU time with one BLAS thread, the best of {_RUNS} runs after one to warm up.")
    with tempfile.TemporaryDirectory() as folder:
        hour, minute = Path(folder, "hour.csv"), Path(folder, "minute.csv")
        hour.write_bytes(as_csv(time_s, axes))
        minute.write_bytes(as_csv(time_s[:_MINUTE], axes[:_MINUTE]))
        hour_met = time_hour(hour)
        time_batch(corpus, hour.read_bytes())
        return 0 if time_command(minute) and hour_met else 1


if __name__ == "__main__":
    sys.exit(main())
