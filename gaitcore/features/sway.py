"""Features of how widely the body turns, from the gyroscope. Unknown without one."""

import numpy as np

from gaitcore.features.catalog import Family, computed_once
from gaitcore.features.windows import FORWARD, SIDEWAYS, VERTICAL, Windows
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.resampling import WINDOW

SWAY = Family("Sway")

_CHI_SQUARED_95 = {2: 5.991, 3: 7.815}


@SWAY.feature("(rad/s)²", "Aiello")
def sway_area_xy(windows: Windows) -> Floats:
    """Area of the 95% ellipse of the rotation about the sideways and vertical axes:
    π · 5.991 · √det Σ."""
    return _area(windows, SIDEWAYS, VERTICAL)


@SWAY.feature("(rad/s)²", "Aiello")
def sway_area_xz(windows: Windows) -> Floats:
    """As `sway_area_xy`, about the sideways and forward axes."""
    return _area(windows, SIDEWAYS, FORWARD)


@SWAY.feature("(rad/s)²", "Aiello")
def sway_area_yz(windows: Windows) -> Floats:
    """As `sway_area_xy`, about the vertical and forward axes."""
    return _area(windows, VERTICAL, FORWARD)


@SWAY.feature(
    "(rad/s)³",
    "Aiello",
    words=("The body turned less than usual", "The body turned and tilted more"),
)
def sway_volume(windows: Windows) -> Floats:
    """Volume of the 95% ellipsoid of the rotation: (4/3)π · 7.815^1.5 · √det Σ."""
    return np.asarray(4 / 3 * np.pi * _CHI_SQUARED_95[3] ** 1.5 * _extent(_covariance(windows)))


@computed_once
def _covariance(windows: Windows) -> Floats:
    # Determinants magnify rounding, so this is in double precision, which needs no centring.
    rotation = windows.rotation.astype(np.float64)
    means = np.einsum("wat->wa", rotation) / WINDOW
    products = np.vecdot(rotation[:, :, None], rotation[:, None]) / WINDOW
    return np.asarray(products - means[:, :, None] * means[:, None])


def _area(windows: Windows, *axes: int) -> Floats:
    return np.pi * _CHI_SQUARED_95[2] * _extent(_covariance(windows)[:, axes][:, :, axes])


def _extent(spread: Floats) -> Floats:
    """Return the square root of each covariance matrix's determinant, or NaN if unknown."""
    root = np.sqrt(np.abs(np.linalg.det(np.nan_to_num(spread))))
    return np.where(np.isnan(spread[:, 0, 0]), np.nan, root)
