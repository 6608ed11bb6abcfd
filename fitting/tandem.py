"""Fit the guided walk's sober reference: `python -m fitting.tandem`.

It rests on twelve walks with the phone in a pocket, so it serves mainly to give each feature a
scale. The starter's limits are assumptions: too few people were recorded to fit them.

With `--recognition` it fits nothing, and prints what `looks_guided` takes for a guided walk.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from fitting.corpus import RECORDINGS, as_recording, load_corpus, save_fitted
from fitting.disturbances import disturbed
from fitting.variations import excerpt, log_uniform, without_gravity
from gaitcore import Baseline, Recording, analyze, measure_walks, read_recording
from gaitcore.features.tandem import MAX_TANDEM_S, RATE_HZ
from gaitcore.features.tasks import TASKS
from gaitcore.scoring.baseline import to_log_scale
from gaitcore.simulation.cohort import simulate_walker
from gaitcore.tandem.recognising import looks_guided

CREDIT = "Fitted on sober walks from github.com/swordboy02/328-Project (UMass CS328, 2023)."

LIMITS = {"reference_limit": 1.5, "personal_limit": 1.0}
"""In standard deviations of a window: about twice, and 1.6 times, the sober movement."""


def guided_walks(kind: str) -> list[Recording]:
    """Read the real guided walks that are `sober` or `acted`."""
    files = sorted((RECORDINGS.parent / "tandem").glob(f"{kind}-*.zip"))
    if not files:
        raise SystemExit("No guided walks were found. Set SWAYLOG_SHARED to their folder's parent.")
    return [read_recording(file.read_bytes()) for file in files]


def fit_reference() -> None:
    """Fit the reference on the sober guided walks, and write `tandem.json`."""
    walks = [measure_walks(each, task="tandem")[0] for each in guided_walks("sober")]
    values = to_log_scale(np.vstack([walk.features for walk in walks]), "tandem")
    figures = {"means": values.mean(axis=0), "spreads": values.std(axis=0)}
    columns = {
        part: dict(zip(TASKS["tandem"].names, row[:, None].round(4).tolist(), strict=True))
        for part, row in figures.items()
    }
    save_fitted("tandem", {"credit": CREDIT, "rates_hz": [RATE_HZ], **columns, "starter": LIMITS})


def print_recognition() -> None:
    """Print how many recordings of each kind are recognised, and how those are then scored."""
    totals: Counter[str] = Counter()
    levels: defaultdict[str, Counter[str | None]] = defaultdict(Counter)
    for kind, recording in _short_recordings():
        totals[kind] += 1
        if looks_guided(recording):
            levels[kind][analyze(recording, Baseline(task="tandem")).level] += 1
    for kind, total in sorted(totals.items()):
        print(f"{kind:24}{levels[kind].total():4} of {total:<5}{dict(levels[kind]) or ''}")


def _short_recordings() -> Iterator[tuple[str, Recording]]:
    """Yield the guided walks, simulated ordinary walks, and cuts of all the other recordings.

    One cut is from a file's start, where the phone is often pocketed, and one from anywhere.
    """
    rng = np.random.default_rng(16)
    for kind in ("sober", "acted"):
        yield from ((f"guided, {kind}", each) for each in guided_walks(kind))
    for _ in range(300):
        rows = simulate_walker(rng).walk(rng.uniform(8, 25), rng.uniform(0, 0.4), rng)
        yield "simulated walk", as_recording(rows)
    for entry in load_corpus():
        seconds = log_uniform(8, MAX_TANDEM_S, rng)
        start = entry.rows[entry.rows[:, 0] < entry.rows[0, 0] + seconds]
        for cut in (start, excerpt(entry.rows, seconds, rng)):
            if len(cut) < 80:  # a gap took most of it
                continue
            kind, rows = entry.kind, cut
            if kind == "walk" and rng.random() < 0.25:
                kind, rows = "disturbed walk", disturbed(cut, rng.uniform(1, 3), rng)
            yield kind, as_recording(without_gravity(rows[:, :4]) if rng.random() < 0.25 else rows)


def main() -> None:
    """Fit the reference, or measure the recognition."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recognition", action="store_true")
    (print_recognition if parser.parse_args().recognition else fit_reference)()


if __name__ == "__main__":
    main()
