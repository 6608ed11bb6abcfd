"""Features of the number, time and length of the steps."""

import numpy as np

from gaitcore.features.catalog import Family, computed_once
from gaitcore.features.windows import Windows
from gaitcore.numerics.arrays import RATE_HZ, Floats, row_mean, row_variation
from gaitcore.signals.resampling import WINDOW

STEPS = Family("Steps")

_LEG_SHARE_OF_HEIGHT = 0.53


@STEPS.feature("steps", "Arnold")
def step_count(windows: Windows) -> Floats:
    """Steps in the window."""
    return np.asarray(np.isfinite(windows.steps_s).sum(axis=1), dtype=np.float64)


@STEPS.feature(
    "steps/min", "Arnold", words=("Steps were slower than usual", "Steps were quicker than usual")
)
def cadence_per_min(windows: Windows) -> Floats:
    """Steps a minute, from the lag at which the window repeats."""
    return 120 / windows.stride_s


@STEPS.feature("s", "Arnold")
def step_time_s(windows: Windows) -> Floats:
    """Mean time from one step to the next."""
    return row_mean(np.diff(windows.steps_s))


@STEPS.feature("", "Qi")
def step_time_cv(windows: Windows) -> Floats:
    """Coefficient of variation of the time from one step to the next. Steps are found in a filtered
    signal, so a change from one step to the very next is understated."""
    return row_variation(np.diff(windows.steps_s))


@STEPS.feature("s", "Aiello")
def residual_step_time_s(windows: Windows) -> Floats:
    """Mean distance of each step's time from `step_time_s`."""
    return row_mean(np.abs(np.diff(windows.steps_s) - step_time_s(windows)[:, None]))


@STEPS.feature(
    "m", "Arnold", words=("Steps were shorter than usual", "Steps were longer than usual")
)
def step_length_m(windows: Windows) -> Floats:
    """An estimate, by the inverted pendulum: 2√(2lh - h²), for a rise h in each step and a leg l
    of 0.53 of the height (170 cm if unknown). The papers' formula gives impossible lengths."""
    return row_mean(_step_lengths_m(windows))


@STEPS.feature("m", "Aiello")
def residual_step_length_m(windows: Windows) -> Floats:
    """Mean distance of each step's length from `step_length_m`."""
    return row_mean(np.abs(_step_lengths_m(windows) - step_length_m(windows)[:, None]))


@STEPS.feature("m/s", "Arnold")
def velocity_m_s(windows: Windows) -> Floats:
    """An estimate: `step_length_m` over `step_time_s`."""
    return step_length_m(windows) / step_time_s(windows)


@STEPS.feature("m/s²", "Qi")
def step_range_m_s2(windows: Windows) -> Floats:
    """The bounce's highest less its lowest value within a step, averaged over the steps."""
    return row_mean(_range_in_each_step(windows, windows.bounce))


@computed_once
def _step_lengths_m(windows: Windows) -> Floats:
    frequency_hz = np.fft.rfftfreq(2 * WINDOW, 1 / RATE_HZ)[1:]
    mirrored = np.hstack([windows.bounce, windows.bounce[:, ::-1]])
    # Integrating twice magnifies drift, so only what is faster than a stride is kept.
    rates = ((1.3 / windows.stride_s) ** 12, frequency_hz**-12, (2 * np.pi * frequency_hz) ** -2)
    cutoffs, slowness, gains = (each.astype(mirrored.dtype) for each in rates)
    spectrum = np.fft.rfft(mirrored, norm="ortho")
    spectrum[:, 0] = 0
    spectrum[:, 1:] *= gains / (1 + np.outer(cutoffs, slowness))
    height_m = np.fft.irfft(spectrum, norm="ortho")[:, :WINDOW]
    leg_m = _LEG_SHARE_OF_HEIGHT * windows.height_cm / 100
    rise_m = np.minimum(_range_in_each_step(windows, height_m), leg_m)
    return np.asarray(2 * np.sqrt(2 * leg_m * rise_m - rise_m**2))


def _range_in_each_step(windows: Windows, signal: Floats) -> Floats:
    """Return the signal's range within each step: (windows, steps), padded with NaN."""
    at = np.nan_to_num(windows.steps_s * RATE_HZ, nan=WINDOW - 1).astype(np.int64)
    edges = (at + WINDOW * np.arange(len(at))[:, None]).ravel()
    ranges = np.maximum.reduceat(signal.ravel(), edges) - np.minimum.reduceat(signal.ravel(), edges)
    return np.where(np.isnan(windows.steps_s[:, 1:]), np.nan, ranges.reshape(at.shape)[:, :-1])
