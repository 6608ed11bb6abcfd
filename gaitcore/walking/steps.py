"""Find the steps in a stretch of walking.

Counting peaks fails in a pocket, where one step makes several, and in a swinging hand, where
two steps make one. But wherever the phone is, its whole movement repeats once a stride. So the
stride's length in time is found first, and the bounce is then filtered at twice that rate.
"""

import numpy as np

from gaitcore.arrays import RATE_HZ, TINY, Floats, convolve, running_median, smooth
from gaitcore.resampling import WINDOW
from gaitcore.spectra import FREQUENCY_HZ, Spectra, peak_position

STRIDE_RANGE_S = (0.76, 2.6)
"""From 158 down to 46 steps a minute."""

MIN_STEP_SHARE = 0.25
"""A step is at least this strong beside the walk's median one. Less is ringing in a pause."""

_POINTS_PER_STEP = 20
_FILTER_WIDTH_STEPS = 0.6


def find_strides(bounce: Spectra, horizontal: Spectra) -> Floats:
    """The time of a stride, in seconds, in each of a run of windows one second apart."""
    up, across = bounce.autocovariance(0.3, 4), horizontal.autocovariance(0.3, 4)
    likeness = up / (up[:, :1] + TINY) + across / (across[:, :1] + TINY)
    lag_s = np.arange(WINDOW) / RATE_HZ
    # Two strides repeat as well as one, so a longer lag has to be clearly better.
    likeness = likeness * (1 - lag_s / 4.5) + _bounce_at_each_step(bounce, lag_s)
    likeness = smooth(likeness, 1.5, rate_hz=1)
    allowed = (lag_s >= STRIDE_RANGE_S[0]) & (lag_s <= STRIDE_RANGE_S[1])
    allowed = allowed & (likeness >= np.roll(likeness, 1, axis=1))
    allowed &= likeness >= np.roll(likeness, -1, axis=1)
    stride_s = np.clip(peak_position(likeness, allowed) / RATE_HZ, *STRIDE_RANGE_S)
    return running_median(stride_s, 3)


def _bounce_at_each_step(bounce: Spectra, stride_s: Floats) -> Floats:
    """How strongly the body rises twice in a stride of each length: (windows, strides), 0 to 1.

    It counts for less near 1 Hz, where the rise may be an arm's swing, once in a stride.
    """
    step_hz = 2 / np.maximum(stride_s, STRIDE_RANGE_S[0] / 2)
    near = np.exp(-0.5 * ((FREQUENCY_HZ[:, None] - step_hz) / 0.15) ** 2)
    share = bounce.power @ near / (bounce.band(0.5, 4.5)[:, None] + TINY)
    strength: Floats = np.sqrt(share) * np.interp(step_hz, [1.05, 1.3], [0.3, 1])
    return strength


def find_steps(bounce: Floats, stride_s: Floats) -> Floats:
    """The position of each step, in samples, given the stride's time at every sample."""
    samples = np.arange(len(bounce))
    progress = np.cumsum(2 / stride_s) / RATE_HZ
    # On an axis that counts steps, one filter fits every pace.
    position = np.interp(
        np.arange(progress[0], progress[-1], 1 / _POINTS_PER_STEP), progress, samples
    )
    wave = convolve(np.interp(position, samples, smooth(bounce, 0.03)), _step_filter())
    left, middle, right = wave[:-2], wave[1:-1], wave[2:]
    peaks = np.flatnonzero((middle > left) & (middle >= right) & (middle > 0))
    if not len(peaks):
        return np.empty(0)
    peaks = peaks[middle[peaks] > MIN_STEP_SHARE * np.median(middle[peaks])]
    offset = (right - left)[peaks] / (2 * (2 * middle - left - right)[peaks])
    return np.asarray(np.interp(peaks + 1 + offset, np.arange(len(position)), position))


def _step_filter() -> Floats:
    steps = np.arange(-2 * _POINTS_PER_STEP, 2 * _POINTS_PER_STEP + 1) / _POINTS_PER_STEP
    envelope = np.exp(-0.5 * (steps / _FILTER_WIDTH_STEPS) ** 2)
    kernel: Floats = envelope * np.cos(2 * np.pi * steps)
    return kernel - envelope * float(kernel.sum() / envelope.sum())
