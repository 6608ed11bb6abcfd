"""The guided walk's 24 features: four measures of three axes of acceleration and of attitude.

The acceleration is linear, that is, without gravity.
"""

import numpy as np

from gaitcore.features.catalog import Feature
from gaitcore.features.statistical import covariance
from gaitcore.numerics.arrays import TINY, Floats

RATE_HZ = 100
WINDOW = 128
MAX_TANDEM_S = 120

_WORDS = {
    "acceleration": ("The steps were calmer than usual", "The body lurched more than usual"),
    "attitude": ("The body tilted less than usual", "The body tilted and turned more than usual"),
}


def _declare(signal: str, unit: str) -> list[Feature]:
    def feature(name: str, unit: str, definition: str, signed: bool) -> Feature:
        words = _WORDS[signal] if name.startswith("sd") else None
        family = f"Tandem {signal}"
        return Feature(f"{signal}_{name}", family, unit, "Gharani", definition, signed, words)

    energy = "The squared FFT magnitudes along axis {}, summed and divided by 128."
    return [
        *(feature(f"mean_{a}", unit, f"Mean along axis {a}.", True) for a in "123"),
        *(feature(f"sd_{a}", unit, f"Standard deviation along axis {a}.", False) for a in "123"),
        *(
            feature(f"correlation_{a}{b}", "", f"Correlation of axes {a} and {b}.", True)
            for a, b in ("12", "13", "23")
        ),
        *(feature(f"energy_{a}", f"({unit})²", energy.format(a), False) for a in "123"),
    ]


TANDEM_FEATURES = (*_declare("acceleration", "m/s²"), *_declare("attitude", "rad"))


def measure_signal(windows: Floats) -> Floats:
    """Return one signal's twelve features for each window, from (windows, 3, samples)."""
    spread = covariance(windows)
    sd = np.sqrt(np.einsum("wii->wi", spread))
    first, second = np.triu_indices(3, 1)
    correlation = spread[:, first, second] / (sd[:, first] * sd[:, second] + TINY)
    energy = (windows**2).sum(axis=2)  # by Parseval's theorem, that of the FFT over its length
    return np.hstack([windows.mean(axis=2), sd, correlation, energy])
