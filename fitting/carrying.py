"""Measure how far the carrying position moves each feature: `python -m fitting.carrying`.

Writes the result that picks the default features. docs/features.md shows it.
"""

from collections import defaultdict

import numpy as np

from fitting.corpus import RECORDINGS, as_recording, load_corpus, save_fitted
from gaitcore import measure_walks
from gaitcore.features import FEATURE_NAMES
from gaitcore.numerics.arrays import Floats, row_mean
from gaitcore.scoring.baseline import to_log_scale

_POCKETS = ("walk-pocket", "walk-frontpocket")


def main() -> None:
    """Measure each feature's position effect, and write `carrying.json`."""
    windows: dict[tuple[str, str], list[Floats]] = defaultdict(list)
    for entry in [entry for entry in load_corpus(RECORDINGS) if entry.kind == "walk"]:
        walks = measure_walks(as_recording(entry.rows))
        windows[entry.person, entry.activity] += [to_log_scale(walk.features) for walk in walks]
    means = {key: row_mean(np.vstack(blocks).T) for key, blocks in windows.items()}
    by_person: dict[str, list[Floats]] = defaultdict(list)
    for (person, _), mean in means.items():
        by_person[person].append(mean)
    within = [np.var(own, axis=0, ddof=1) for own in by_person.values() if len(own) > 1]
    in_pockets = [mean for (_, position), mean in means.items() if position in _POCKETS]
    ratios = np.sqrt(np.mean(within, axis=0) / np.nanvar(in_pockets, axis=0, ddof=1))
    print(f"{len(within)} people in several positions, {len(in_pockets)} with a front pocket")
    rounded = [None if np.isnan(ratio) else round(float(ratio), 2) for ratio in ratios]
    save_fitted(
        "carrying",
        {"position_over_people": dict(zip(FEATURE_NAMES, rounded, strict=True))},
        RECORDINGS,
    )


if __name__ == "__main__":
    main()
