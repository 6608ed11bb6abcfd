"""Fit the guided walk's sober reference: `python -m fitting.tandem`.

It rests on twelve walks with the phone in a pocket, so it serves mainly to give each feature a
scale. The starter's limits are assumptions: too few people were recorded to fit them.
"""

import numpy as np

from fitting.corpus import RECORDINGS, save_fitted
from gaitcore import measure_walks, read_recording
from gaitcore.features.tandem import RATE_HZ
from gaitcore.features.tasks import TASKS
from gaitcore.scoring.baseline import to_log_scale

CREDIT = "Fitted on sober walks from github.com/swordboy02/328-Project (UMass CS328, 2023)."

LIMITS = {"reference_limit": 1.5, "personal_limit": 1.0}
"""In standard deviations of a window: about twice, and 1.6 times, the sober movement."""


def main() -> None:
    """Fit the reference on the sober guided walks, and write `tandem.json`."""
    files = sorted((RECORDINGS.parent / "tandem").glob("sober-*.zip"))
    if not files:
        raise SystemExit("No guided walks were found. Set SWAYLOG_SHARED to their folder's parent.")
    walks = [measure_walks(read_recording(file.read_bytes()), task="tandem")[0] for file in files]
    values = to_log_scale(np.vstack([walk.features for walk in walks]), "tandem")
    figures = {"means": values.mean(axis=0), "spreads": values.std(axis=0)}
    columns = {
        part: dict(zip(TASKS["tandem"].names, row[:, None].round(4).tolist(), strict=True))
        for part, row in figures.items()
    }
    save_fitted("tandem", {"credit": CREDIT, "rates_hz": [RATE_HZ], **columns, "starter": LIMITS})


if __name__ == "__main__":
    main()
