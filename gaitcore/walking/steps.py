"""Find the steps in a stretch of walking.

Counting peaks fails in a pocket, where one step makes several, and in a swinging hand, where
two steps make one. But wherever the phone is, its whole movement repeats once a stride. So the
stride time is found first, from the peak of the autocorrelation. The steps are then the peaks of
the bounce after a band-pass filter at twice the stride frequency: a real Morlet wavelet.
"""

import math
from functools import cache

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, TINY, Floats, convolve, pieces, running_median, smooth
from gaitcore.signals.spectra import FREQUENCY_HZ, Spectra, peak_position, summed_autocovariance

STRIDE_RANGE_S = (0.76, 2.6)
"""The shortest and the longest stride time: from 158 down to 46 steps a minute."""

MIN_STEP_SHARE = 0.25
"""The least height of a step's peak, divided by the walk's median. Less is the filter's ringing."""

STRIDE_REACH = 8
"""A window's stride time depends on this many windows to either side."""

_LAGS = slice(round(STRIDE_RANGE_S[0] * RATE_HZ) - 2, round(STRIDE_RANGE_S[1] * RATE_HZ) + 2)
_LAG_S = np.arange(_LAGS.start, _LAGS.stop) / RATE_HZ
_STEP_HZ = 2 / _LAG_S

_STRIDE_BAND_HZ = (0.3, 4)
"""The frequencies whose autocorrelation gives the stride time."""

_ZERO_WEIGHT_LAG_S = 4.5
"""Two strides repeat as well as one, so the autocorrelation's weight falls to 0 at this lag."""

_SCORE_SIGMA_S = 1.5
"""The standard deviation of the Gaussian kernel that smooths each lag's score over the windows."""

_MEDIAN_RADIUS_WINDOWS = 3
"""The radius of the running median that removes outlying stride times."""

_BOUNCE_BAND_HZ = (0.5, 4.5)
"""The frequencies among which the step frequency's share of the bounce is measured."""

_STEP_PEAK_SIGMA_HZ = 0.15
"""The standard deviation of the Gaussian weights around a step frequency."""

_STEP_PEAK_RADIUS_HZ = 1.2
"""Further from a step frequency, those weights are negligible."""

_WEIGHT_BY_STEP_HZ = {1.05: 0.3, 1.3: 1.0}
"""The weight of the bounce at a step frequency. Near 1 Hz the bounce may be an arm's swing."""

_BOUNCE_SIGMA_S = 0.03
"""The Gaussian smoothing of the bounce before it is resampled by step."""

_POINTS_PER_STEP = 20
"""The sample rate of the bounce on the axis that counts steps."""

_WAVELET_SIGMA_STEPS = 0.6
"""The standard deviation of the wavelet's envelope."""

_WAVELET_RADIUS_STEPS = 2
_POINTS_AT_ONCE = 2**14


def find_strides(bounce: Spectra, horizontal: Spectra) -> Floats:
    """Return the time of a stride, in seconds, in each of a run of windows one second apart."""
    score = summed_autocovariance([bounce, horizontal], _STRIDE_BAND_HZ, _LAGS, as_shares=True)
    score *= (1 - _LAG_S / _ZERO_WEIGHT_LAG_S).astype(np.float32)
    score = smooth(score + _share_at_step_frequency(bounce), _SCORE_SIGMA_S, rate_hz=1)
    is_local_peak = np.zeros_like(score, dtype=bool)
    is_local_peak[:, 1:-1] = score[:, 1:-1] >= np.maximum(score[:, :-2], score[:, 2:])
    is_local_peak &= (STRIDE_RANGE_S[0] <= _LAG_S) & (STRIDE_RANGE_S[1] >= _LAG_S)
    lags = _LAGS.start + peak_position(score, is_local_peak)
    stride_s = np.clip(lags / RATE_HZ, *STRIDE_RANGE_S)
    return running_median(stride_s, _MEDIAN_RADIUS_WINDOWS)


def _share_at_step_frequency(bounce: Spectra) -> Floats:
    """Return the share of the bounce's RMS at each lag's step frequency: (windows, lags)."""
    total = bounce.band(*_BOUNCE_BAND_HZ)
    weights = _step_frequency_weights()
    return np.sqrt(bounce.power[:, : len(weights)] / (total[:, None] + TINY) @ weights)


@cache
def _step_frequency_weights() -> Floats:
    """Return Gaussian weights around each stride's step frequency: (frequencies, strides).

    They are rounded, since arithmetic on subnormal numbers is very slow.
    """
    near = np.exp(-0.5 * ((FREQUENCY_HZ[:, None] - _STEP_HZ) / _STEP_PEAK_SIGMA_HZ) ** 2)
    near = near.round(12)[_STEP_HZ.max() + _STEP_PEAK_RADIUS_HZ > FREQUENCY_HZ]
    weights = np.interp(_STEP_HZ, list(_WEIGHT_BY_STEP_HZ), list(_WEIGHT_BY_STEP_HZ.values()))
    return np.asarray(near * weights**2, dtype=np.float32)


def find_steps(bounce: Floats, known_at: Floats, stride_s: Floats) -> Floats:
    """Return each step's position, in samples, given the stride time at some of the samples."""
    phase = np.empty(len(bounce))
    for own, _, _ in pieces(len(bounce), _POINTS_AT_ONCE):
        phase[own] = 2 / RATE_HZ / np.interp(np.arange(own.start, own.stop), known_at, stride_s)
    np.cumsum(phase, out=phase)
    # The phase counts steps. With the phase as the axis, one wavelet fits every pace.
    points, found = math.ceil((phase[-1] - phase[0]) * _POINTS_PER_STEP), []
    for _, padded, inner in pieces(points, _POINTS_AT_ONCE, len(_morlet_wavelet())):
        steps = phase[0] + np.arange(padded.start, padded.stop) / _POINTS_PER_STEP
        first, stop = phase.searchsorted(steps[[0, -1]])
        near = slice(max(first - RATE_HZ, 0), min(stop + RATE_HZ, len(bounce)))
        samples = np.arange(near.start, near.stop)
        position = np.interp(steps, phase[near], samples)
        filtered = convolve(
            np.interp(position, samples, smooth(bounce[near], _BOUNCE_SIGMA_S)), _morlet_wavelet()
        )
        found.append(_peaks(filtered, position, inner))
    positions, heights = np.hstack(found)
    if not len(positions):
        return np.empty(0)
    return np.asarray(positions[heights > MIN_STEP_SHARE * np.median(heights)])


def _peaks(filtered: Floats, position: Floats, among: slice) -> Floats:
    """Return the peaks' positions, by parabolic interpolation, and their heights: (2, peaks)."""
    left, middle, right = filtered[:-2], filtered[1:-1], filtered[2:]
    peaks = np.flatnonzero((middle > left) & (middle >= right) & (middle > 0)) + 1
    peaks = peaks[(peaks >= among.start) & (peaks < among.stop)]
    left, middle, right = (filtered[peaks + offset] for offset in (-1, 0, 1))
    refined = peaks + (right - left) / (2 * (2 * middle - left - right))
    return np.array([np.interp(refined, np.arange(len(position)), position), middle])


@cache
def _morlet_wavelet() -> Floats:
    """Return a cosine of one cycle a step under a Gaussian envelope, corrected to sum to 0."""
    radius = _WAVELET_RADIUS_STEPS * _POINTS_PER_STEP
    steps = np.arange(-radius, radius + 1) / _POINTS_PER_STEP
    envelope = np.exp(-0.5 * (steps / _WAVELET_SIGMA_STEPS) ** 2)
    kernel: Floats = envelope * np.cos(2 * np.pi * steps)
    return kernel - envelope * float(kernel.sum() / envelope.sum())
