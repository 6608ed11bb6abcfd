"""Features of a walk's force and of where the phone is carried.

These decide what a sober walk looks like.
"""

import numpy as np

from gaitcore.features.catalog import Family
from gaitcore.features.windows import Windows
from gaitcore.numerics.arrays import TINY, Floats

MANNER = Family("Manner")


@MANNER.feature(
    "m/s²", "Swaylog", words=("Steps were softer than usual", "Steps were heavier than usual")
)
def bounce_m_s2(windows: Windows) -> Floats:
    """RMS of the bounce from 0.3 to 4 Hz."""
    return np.sqrt(windows.bounce_spectra.band(0.3, 4))


@MANNER.feature("", "Swaylog")
def swing_ratio(windows: Windows) -> Floats:
    """RMS of the horizontal acceleration at the stride frequency, over `bounce_m_s2`.
    High on a swinging leg or arm."""
    swing = windows.horizontal_spectra.band(0.65 / windows.stride_s, 1.4 / windows.stride_s)
    return np.asarray(np.sqrt(swing) / (bounce_m_s2(windows) + TINY))


@MANNER.feature("", "Swaylog")
def surge_ratio(windows: Windows) -> Floats:
    """RMS of the horizontal acceleration from 1.4 to 4.5 stride frequencies, over
    `bounce_m_s2`. High on the thigh."""
    surge = windows.horizontal_spectra.band(1.4 / windows.stride_s, 4.5 / windows.stride_s)
    return np.asarray(np.sqrt(surge) / (bounce_m_s2(windows) + TINY))


@MANNER.feature("", "Swaylog")
def overtone_ratio(windows: Windows) -> Floats:
    """RMS of the bounce from 2.5 to 5.5 stride frequencies, over `bounce_m_s2`.
    High near the heel strike, low in a hand or a bag."""
    overtones = windows.bounce_spectra.band(2.5 / windows.stride_s, 5.5 / windows.stride_s)
    return np.asarray(np.sqrt(overtones) / (bounce_m_s2(windows) + TINY))
