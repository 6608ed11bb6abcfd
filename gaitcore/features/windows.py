"""Five-second windows of walking, and the work on them that several features share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gaitcore.arrays import RATE_HZ, TINY, Floats, Ints, convolve, cut
from gaitcore.body import Motion
from gaitcore.resampling import WINDOW
from gaitcore.spectra import Spectra, peak_position
from gaitcore.walking import Walk
from gaitcore.walking.steps import STRIDE_RANGE_S

_MOVING_AVERAGE = np.full(5, 1 / 5)
_MOST_STEPS = 16


def window_starts(walk: Walk) -> Ints:
    """Spread windows evenly over a walk, each overlapping the next by about half.

    Setting off and stopping are uneven for everyone, so a second is spared at each end.
    """
    spare = walk.stop - walk.start - WINDOW
    margin = min(RATE_HZ, spare // 2)
    count = round((spare - 2 * margin) / (WINDOW / 2)) + 1
    if count == 1:
        return np.array([walk.start + spare // 2])
    return walk.start + np.linspace(margin, spare - margin, count).astype(np.int64)


class Windows:
    """All windows of some walks, as arrays with a row for each window and time as the last axis."""

    def __init__(self, walks: list[Walk]) -> None:
        self.walks = walks
        self.starts = [window_starts(walk) for walk in walks]

    def _cut(self, signal: Callable[[Motion], Floats], *, smoothed: bool = False) -> Floats:
        blocks = []
        for walk, starts in zip(self.walks, self.starts, strict=True):
            values = signal(walk.motion)[walk.start : walk.stop]
            values = convolve(values, _MOVING_AVERAGE) if smoothed else values
            blocks.append(cut(values, starts - walk.start, WINDOW))
        return np.concatenate(blocks)

    @cached_property
    def bounce(self) -> Floats:
        return self._cut(lambda motion: motion.bounce, smoothed=True)

    @cached_property
    def horizontal(self) -> Floats:
        return self._cut(lambda motion: motion.horizontal, smoothed=True)

    @cached_property
    def measured(self) -> Floats:
        """1 where the phone took a sample, 0 where one was filled in."""
        return self._cut(lambda motion: motion.segment.measured.view(np.uint8)).astype(np.float64)

    @cached_property
    def bounce_spectra(self) -> Spectra:
        return Spectra.of(self.bounce)

    @cached_property
    def horizontal_spectra(self) -> Spectra:
        return Spectra.of(self.horizontal)

    @cached_property
    def steps_s(self) -> Floats:
        """The time of each step since its window began, padded with NaN."""
        blocks = []
        for walk, starts in zip(self.walks, self.starts, strict=True):
            padded = np.append(walk.steps, np.full(_MOST_STEPS, np.nan))
            following = np.searchsorted(walk.steps, starts)[:, None] + np.arange(_MOST_STEPS)
            blocks.append(padded[following] - starts[:, None])
        steps = np.concatenate(blocks)
        return np.where(steps < WINDOW, steps / RATE_HZ, np.nan)

    @cached_property
    def stride_s(self) -> Floats:
        """The lag, near two steps, at which the window best repeats itself."""
        rough_s = np.nan_to_num(2 * row_mean(np.diff(self.steps_s)), nan=STRIDE_RANGE_S[1])
        lags = np.arange(WINDOW) / RATE_HZ / np.clip(rough_s, *STRIDE_RANGE_S)[:, None]
        likeness = self.bounce_spectra.autocovariance(0.3, 4)
        likeness += self.horizontal_spectra.autocovariance(0.3, 4)
        return peak_position(likeness, np.abs(lags - 1) < 0.2) / RATE_HZ

    def correlation(self, signal: Floats, lag_s: Floats) -> Floats:
        """How like itself each window is after its lag. Filled-in samples are left out."""
        position = np.arange(WINDOW) + lag_s[:, None] * RATE_HZ
        whole = np.minimum(position.astype(np.int64), WINDOW - 2)
        weight = self.measured * np.take_along_axis(self.measured, whole, axis=1)
        weight = (weight * (position <= WINDOW - 1))[:, None]
        now = signal.reshape(len(signal), -1, WINDOW)
        before, after = (np.take_along_axis(now, whole[:, None] + i, axis=2) for i in (0, 1))
        later = (before + (position - whole)[:, None] * (after - before)) * weight
        now = now * weight

        def product(first: Floats, second: Floats) -> Floats:
            sums: Floats = np.einsum("wat,wat->w", first, second)
            return sums

        return product(now, later) / (np.sqrt(product(now, now) * product(later, later)) + TINY)


def row_mean(values: Floats) -> Floats:
    """The mean of each row's numbers, or NaN where it has none."""
    count = np.isfinite(values).sum(axis=1)
    means: Floats = np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
    return means


def row_variation(values: Floats) -> Floats:
    """The coefficient of variation of each row's numbers, or NaN where it has fewer than two."""
    mean, count = row_mean(values), np.isfinite(values).sum(axis=1)
    squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
    variation: Floats = np.sqrt(squares / np.where(count > 1, count - 1, np.nan)) / mean
    return variation
