"""Convert a BAC to a band or an impairment, and drinks to a bin."""

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints
from gaitcore.scoring.estimates import DRUNK_FROM, TIPSY_FROM

TIPSY_BAC = 0.04
"""The BAC, in g/dL, at which the level `tipsy` begins."""

DRUNK_BAC = 0.08
"""The BAC, in g/dL, at which the level `drunk` begins."""

_FULL_IMPAIRMENT_BAC = 0.25
"""The BAC, in g/dL, at which the impairment reaches 1."""

BANDS = ("0-0.08", "0.08-0.15", "0.15-0.25", "0.25+")
_BAND_EDGES_G_DL = (DRUNK_BAC, 0.15, 0.25)

DRINKS_BINS = ("0-2", "3-6", "7+")
_BIN_EDGES_DRINKS = (2.5, 6.5)


def band_of(bac: Floats | float) -> Ints:
    """Return an index into `BANDS`. Each band includes its lower end."""
    return np.asarray(np.digitize(bac, _BAND_EDGES_G_DL))


def drinks_bin_of(drinks: Floats | float) -> Ints:
    """Return an index into `DRINKS_BINS`, by the nearest whole drink."""
    return np.asarray(np.digitize(drinks, _BIN_EDGES_DRINKS))


def impairment_of(bac: float) -> float:
    """Map a BAC to an impairment from 0 to 1, by linear interpolation between the levels.

    A level then means the same impairment, whichever model gave it.
    """
    return round(float(impairments_of(np.array(bac))), 4)


def impairments_of(bac: Floats) -> Floats:
    """Return `impairment_of` for each of several BACs, unrounded."""
    return np.asarray(
        np.interp(
            bac, [0, TIPSY_BAC, DRUNK_BAC, _FULL_IMPAIRMENT_BAC], [0, TIPSY_FROM, DRUNK_FROM, 1]
        )
    )
