"""Find the steps in a stretch of walking.

Counting peaks fails in a pocket, where one step makes several, and in a swinging hand, where
two steps make one. But wherever the phone is, its whole movement repeats once a stride. So the
stride's length in time is found first, and the bounce is then filtered at twice that rate.
"""

import math
from functools import cache

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, TINY, Floats, convolve, pieces, running_median, smooth
from gaitcore.signals.spectra import FREQUENCY_HZ, Spectra, peak_position, summed_autocovariance

STRIDE_RANGE_S = (0.76, 2.6)
"""From 158 down to 46 steps a minute."""

MIN_STEP_SHARE = 0.25
"""A step is at least this strong beside the walk's median one. Less is ringing in a pause."""

STRIDE_REACH = 8
"""A window's stride depends on this many others to either side."""

_LAGS = slice(round(STRIDE_RANGE_S[0] * RATE_HZ) - 2, round(STRIDE_RANGE_S[1] * RATE_HZ) + 2)
_LAG_S = np.arange(_LAGS.start, _LAGS.stop) / RATE_HZ
_STEP_HZ = 2 / _LAG_S
_POINTS_AT_ONCE = 2**14
_POINTS_PER_STEP = 20
_FILTER_WIDTH_STEPS = 0.6


def find_strides(bounce: Spectra, horizontal: Spectra) -> Floats:
    """Return the time of a stride, in seconds, in each of a run of windows one second apart."""
    similarity = summed_autocovariance([bounce, horizontal], (0.3, 4), _LAGS, as_shares=True)
    # Two strides repeat as well as one, so a longer lag has to be clearly better.
    similarity *= (1 - _LAG_S / 4.5).astype(np.float32)
    similarity = smooth(similarity + _bounce_at_each_step(bounce), 1.5, rate_hz=1)
    allowed = np.zeros_like(similarity, dtype=bool)
    allowed[:, 1:-1] = similarity[:, 1:-1] >= np.maximum(similarity[:, :-2], similarity[:, 2:])
    allowed &= (STRIDE_RANGE_S[0] <= _LAG_S) & (STRIDE_RANGE_S[1] >= _LAG_S)
    lags = _LAGS.start + peak_position(similarity, allowed)
    stride_s = np.clip(lags / RATE_HZ, *STRIDE_RANGE_S)
    return running_median(stride_s, 3)


def _bounce_at_each_step(bounce: Spectra) -> Floats:
    """Return how strongly the body rises twice in each stride time: (windows, strides), 0 to 1.

    It counts for less near 1 Hz, where the rise may be an arm's swing, once in a stride.
    """
    total = bounce.band(0.5, 4.5)
    weights = _near_each_step()
    return np.sqrt(bounce.power[:, : len(weights)] / (total[:, None] + TINY) @ weights)


@cache
def _near_each_step() -> Floats:
    """Return Gaussian weights around each stride's step frequency: (frequencies, strides).

    They are rounded, since multiplying the tiniest numbers is very slow.
    """
    near = np.exp(-0.5 * ((FREQUENCY_HZ[:, None] - _STEP_HZ) / 0.15) ** 2)
    near = near.round(12)[_STEP_HZ.max() + 1.2 > FREQUENCY_HZ]
    return np.asarray(near * np.interp(_STEP_HZ, [1.05, 1.3], [0.3, 1]) ** 2, dtype=np.float32)


def find_steps(bounce: Floats, known_at: Floats, stride_s: Floats) -> Floats:
    """Return each step's position, in samples, given the stride time at some of the samples."""
    progress = np.empty(len(bounce))
    for own, _, _ in pieces(len(bounce), _POINTS_AT_ONCE):
        progress[own] = 2 / RATE_HZ / np.interp(np.arange(own.start, own.stop), known_at, stride_s)
    np.cumsum(progress, out=progress)
    # On an axis that counts steps, one filter fits every pace.
    points, found = math.ceil((progress[-1] - progress[0]) * _POINTS_PER_STEP), []
    for _, padded, inner in pieces(points, _POINTS_AT_ONCE, len(_step_filter())):
        steps = progress[0] + np.arange(padded.start, padded.stop) / _POINTS_PER_STEP
        first, stop = progress.searchsorted(steps[[0, -1]])
        near = slice(max(first - RATE_HZ, 0), min(stop + RATE_HZ, len(bounce)))
        samples = np.arange(near.start, near.stop)
        position = np.interp(steps, progress[near], samples)
        wave = convolve(np.interp(position, samples, smooth(bounce[near], 0.03)), _step_filter())
        found.append(_peaks(wave, position, inner))
    positions, heights = np.hstack(found)
    if not len(positions):
        return np.empty(0)
    return np.asarray(positions[heights > MIN_STEP_SHARE * np.median(heights)])


def _peaks(wave: Floats, position: Floats, among: slice) -> Floats:
    """Return a row of the positions of the wave's peaks, and a row of their heights."""
    left, middle, right = wave[:-2], wave[1:-1], wave[2:]
    peaks = np.flatnonzero((middle > left) & (middle >= right) & (middle > 0)) + 1
    peaks = peaks[(peaks >= among.start) & (peaks < among.stop)]
    left, middle, right = (wave[peaks + offset] for offset in (-1, 0, 1))
    refined = peaks + (right - left) / (2 * (2 * middle - left - right))
    return np.array([np.interp(refined, np.arange(len(position)), position), middle])


@cache
def _step_filter() -> Floats:
    steps = np.arange(-2 * _POINTS_PER_STEP, 2 * _POINTS_PER_STEP + 1) / _POINTS_PER_STEP
    envelope = np.exp(-0.5 * (steps / _FILTER_WIDTH_STEPS) ** 2)
    kernel: Floats = envelope * np.cos(2 * np.pi * steps)
    return kernel - envelope * float(kernel.sum() / envelope.sum())
