"""How alike the strides are, and how much the body drifts between them."""

import numpy as np

from gaitcore.arrays import Floats
from gaitcore.features.catalog import Family
from gaitcore.features.windows import Windows, row_variation

STEADINESS = Family("Steadiness")


@STEADINESS.feature(
    "",
    "Swaylog",
    words=("Strides were more alike than usual", "Strides differed more from one to the next"),
)
def stride_irregularity(windows: Windows) -> Floats:
    """(1 - r) / (1 + r), where r is the correlation of the bounce with itself a stride later:
    what changes between strides over what stays. At most 1."""
    return _irregularity(windows.correlation(windows.bounce, windows.stride_s))


@STEADINESS.feature(
    "",
    "Swaylog",
    words=("The body swung more evenly than usual", "The body swung less evenly"),
)
def swing_irregularity(windows: Windows) -> Floats:
    """As `stride_irregularity`, for the horizontal acceleration."""
    return _irregularity(windows.correlation(windows.horizontal, windows.stride_s))


@STEADINESS.feature(
    "",
    "Swaylog",
    words=("The rhythm was more even than usual", "The rhythm of the steps was uneven"),
)
def stride_time_cv(windows: Windows) -> Floats:
    """Coefficient of variation of the time from each step to the next but one."""
    return row_variation(windows.steps_s[:, 2:] - windows.steps_s[:, :-2])


@STEADINESS.feature(
    "m/s²",
    "Swaylog",
    words=("The body swayed less than usual", "The body swayed more between strides"),
)
def slow_sway_m_s2(windows: Windows) -> Floats:
    """RMS of the horizontal acceleration from 0.1 Hz to 0.65 of the stride frequency."""
    return np.sqrt(windows.horizontal_spectra.band(0.1, 0.65 / windows.stride_s))


def _irregularity(correlation: Floats) -> Floats:
    alike: Floats = np.maximum(correlation, 0)
    return (1 - alike) / (1 + alike)
