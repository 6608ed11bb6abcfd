"""The labelled real recordings that the numbers are fitted on. They are not part of the project."""

import csv
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gaitcore.numerics.arrays import Floats
from gaitcore.signals.cleaning import build_recording
from gaitcore.signals.recording import Recording

ROOT = Path(__file__).parent.parent
RECORDINGS = Path(os.environ.get("SWAYLOG_SHARED", ROOT.parent / "shared")) / "recordings"

CREDIT = (
    "Fitted on recordings collected and labelled by the Oxford step counter project (CC BY 4.0);"
    " Gary Weiss, WISDM Lab, Fordham University; Vavoulas and colleagues, TEI of Crete (MobiFall"
    " 2.0); github.com/LarsdeWolf/ML4QS-G28; and github.com/TobyTowler/drunkDetector."
)


@dataclass(frozen=True)
class Entry:
    """A line of the folder's index.csv, with its file's rows of time, ax, ay, az[, gx, gy, gz]."""

    file: str
    set: str
    person: str
    activity: str
    walking: str
    acted: bool
    steps: int | None
    seconds: float
    rows: Floats


def load_corpus() -> list[Entry]:
    """Read every recording that the folder's index lists. Exits if there is no index."""
    if not (RECORDINGS / "index.csv").exists():
        raise SystemExit(f"No recordings at {RECORDINGS}. Set SWAYLOG_SHARED to their parent.")
    with (RECORDINGS / "index.csv").open(newline="") as index:
        return [
            Entry(
                file=line["file"],
                set=line["set"],
                person=line["person"],
                activity=line["activity"],
                walking=line["walking"],
                acted=line["state"] == "acted",
                steps=int(line["steps"]) if line["steps"] else None,
                seconds=float(line["seconds"]),
                rows=np.loadtxt(RECORDINGS / line["file"], delimiter=",", skiprows=1),
            )
            for line in csv.DictReader(index)
        ]


def as_recording(rows: Floats) -> Recording:
    """Build a recording from rows of time, ax, ay, az[, gx, gy, gz]."""
    return build_recording(rows[:, :4], rows[:, [0, 4, 5, 6]] if rows.shape[1] > 4 else None)


def folds(corpus: list[Entry], by: str) -> Iterator[tuple[str, list[Entry]]]:
    """Yield each person's entries, or each set's, with its name. `by` is "person" or "set"."""
    for name in sorted({getattr(entry, by) for entry in corpus}):
        yield name, [entry for entry in corpus if getattr(entry, by) == name]


def save_fitted(name: str, content: dict[str, Any]) -> None:
    """Write `gaitcore/fitted/NAME.json`, with the credit for the recordings."""
    path = ROOT / "gaitcore" / "fitted" / f"{name}.json"
    path.write_text(json.dumps({"credit": CREDIT, **content}, separators=(",", ":")) + "\n")
    print(f"Wrote {path.relative_to(ROOT)}")
