"""Five-second windows of walking, and the work on them that several features share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gaitcore.numerics.arrays import (
    RATE_HZ,
    Floats,
    Ints,
    cut,
    filter_matrix,
    low_pass_kernel,
    pieces,
    row_mean,
    unit,
)
from gaitcore.signals.body_frame import Motion
from gaitcore.signals.resampling import WINDOW
from gaitcore.signals.spectra import Spectra, peak_position, summed_autocovariance
from gaitcore.walking import Walk
from gaitcore.walking.steps import STRIDE_RANGE_S

MAX_FREQUENCY_HZ = 8.0
"""Features see nothing faster, so that any phone from 20 Hz up gives them the same signal."""

SIDEWAYS, VERTICAL, FORWARD = range(3)
"""The body's axes, in the order x, y, z of a phone that stands upright in a front pocket."""

TIME_S: Floats = np.arange(WINDOW, dtype=np.float64) / RATE_HZ

_MARGIN = 20
"""Samples to either side of a window that limiting its band takes."""
_WIDE = WINDOW + 2 * _MARGIN
_BLOCK = WINDOW // 5
_INNER = slice(_MARGIN, -_MARGIN)
_BAND_LIMIT = filter_matrix(
    low_pass_kernel(MAX_FREQUENCY_HZ, RATE_HZ, _MARGIN).astype(np.float32), _BLOCK
)
_TAPER = np.hanning(WINDOW).astype(np.float32)
_OUTLIERS = 3
"""Samples clipped at each end of a window's range: the top and bottom 1%."""
_MAX_STEPS = 16
_MIRRORED = np.array([[1, 1], [2, 2], [2, 1], [0, 1]], np.float32)
"""How often each of the first four samples falls in the first two sums of five."""


def window_starts(walk: Walk) -> Ints:
    """Spread windows evenly over a walk, each overlapping the next by about half.

    Setting off and stopping are uneven for everyone, so a second is spared at each end.
    """
    spare = walk.stop - walk.start - WINDOW
    margin = min(RATE_HZ, spare // 2)
    count = round((spare - 2 * margin) / (WINDOW / 2)) + 1
    if count == 1:
        return np.array([walk.start + spare // 2])
    starts = np.arange(count) * ((spare - 2 * margin) / (count - 1)) + margin
    starts[-1] = spare - margin
    return walk.start + starts.astype(np.int64)


class Windows:
    """All windows of some walks, as arrays with a row for each window and time as the last axis."""

    def __init__(self, walks: list[Walk], height_cm: float) -> None:
        self.walks = walks
        self.height_cm = height_cm
        self.starts = [window_starts(walk) for walk in walks]

    @property
    def unsmoothed_bounce(self) -> Floats:
        """The vertical acceleration, band-limited and without outliers: (windows, samples)."""
        return self._unsmoothed[:, VERTICAL]

    @cached_property
    def acceleration(self) -> Floats:
        """The acceleration in the body's axes, clipped and smoothed: (windows, 3, samples)."""
        return _moving_average(self._unsmoothed)

    @property
    def unfiltered_acceleration(self) -> Floats:
        """The acceleration in the body's axes, with all its frequencies and outliers."""
        body = self._body_axes @ self._wide_horizontal[..., _INNER]
        body[:, VERTICAL] = self._wide_bounce[:, _INNER]
        return body

    @cached_property
    def rotation(self) -> Floats:
        """The rate of rotation, prepared like `acceleration`.

        NaN for a window that the gyroscope does not cover.
        """
        rotation = _band_limited(self._cut(lambda motion: motion.segment.rotation))
        return _moving_average(_without_outliers(self._body_axes @ rotation))

    @property
    def bounce(self) -> Floats:
        """The vertical axis of `acceleration`: (windows, samples)."""
        return self.acceleration[:, VERTICAL]

    @property
    def horizontal(self) -> Floats:
        """The sideways and forward axes of `acceleration`: (windows, 2, samples)."""
        return self.acceleration[:, SIDEWAYS :: FORWARD - SIDEWAYS]

    @cached_property
    def measured(self) -> Floats:
        """A mask that is 1 where the phone took a sample, and 0 where one was filled in."""
        return self._cut(lambda motion: motion.segment.measured)[:, _INNER].astype(np.float32)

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
            following = walk.steps.searchsorted(starts)[:, None] + np.arange(_MAX_STEPS)
            blocks.append(np.concatenate([walk.steps, [np.nan]]).take(following, mode="clip"))
        steps = np.concatenate(blocks) - np.concatenate(self.starts)[:, None]
        return np.where(steps < WINDOW, steps / RATE_HZ, np.nan)

    @cached_property
    def stride_s(self) -> Floats:
        """The lag, near two steps, at which the window best repeats itself."""
        lags = round(1.2 * STRIDE_RANGE_S[1] * RATE_HZ) + 2
        both = [self.bounce_spectra, self.horizontal_spectra]
        similarity = summed_autocovariance(both, (0.3, 4), slice(lags))
        near = (
            np.abs(TIME_S[:lags] - self._rough_stride_s[:, None])
            < 0.2 * self._rough_stride_s[:, None]
        )
        return peak_position(similarity, near) / RATE_HZ

    @cached_property
    def _rough_stride_s(self) -> Floats:
        stride_s = np.nan_to_num(2 * row_mean(np.diff(self.steps_s)), nan=STRIDE_RANGE_S[1])
        return np.clip(stride_s, *STRIDE_RANGE_S)

    @cached_property
    def _unsmoothed(self) -> Floats:
        body = self._body_axes @ self._horizontal
        body[:, VERTICAL] = _band_limited(self._wide_bounce)
        return _without_outliers(body)

    @cached_property
    def _horizontal(self) -> Floats:
        return _band_limited(self._wide_horizontal)

    @cached_property
    def _wide_bounce(self) -> Floats:
        return self._cut(lambda motion: motion.bounce)

    @cached_property
    def _wide_horizontal(self) -> Floats:
        return self._cut(lambda motion: motion.horizontal)

    @cached_property
    def _body_axes(self) -> Floats:
        """Each window's axes as rows, in the phone's: (windows, 3, 3).

        The body speeds up and slows down with every step, but sways sideways only once in two.
        So forward is the horizontal direction with the most movement at the rate of steps.
        """
        up = unit(np.einsum("wat->wa", self._cut(lambda motion: motion.up)[..., _INNER]))
        turn = (4 * np.pi * TIME_S / self._rough_stride_s[:, None]).astype(np.float32)
        waves = np.stack([np.cos(turn), np.sin(turn)], axis=1) * _TAPER
        # Any two directions across the vertical will do, to find the angle between them in.
        first = unit(np.cross(up, np.eye(3, dtype=up.dtype)[np.abs(up).argmin(axis=1)]))
        plane = np.stack([first, np.cross(up, first)], axis=1)
        surge = plane @ (self._horizontal @ waves.swapaxes(1, 2))
        spread = surge @ surge.swapaxes(1, 2)
        angle = 0.5 * np.arctan2(2 * spread[:, 0, 1], spread[:, 0, 0] - spread[:, 1, 1])[:, None]
        forward = np.cos(angle) * plane[:, 0] + np.sin(angle) * plane[:, 1]
        return np.stack([np.cross(up, forward), up, forward], axis=1)

    @cached_property
    def _runs(self) -> list[tuple[Motion, Ints]]:
        """For each run of windows, its motion and the first sample of each with its margin.

        A short walk is mirrored at its ends, so it has a row of all the samples of each window.
        """
        found: list[tuple[Motion, Ints]] = []
        for walk, starts in zip(self.walks, self.starts, strict=True):
            at = starts - _MARGIN
            if at[0] < walk.start or at[-1] + _WIDE > walk.stop:
                at = walk.start + np.abs(at[:, None] + np.arange(_WIDE) - walk.start)
                at = walk.stop - 1 - np.abs(walk.stop - 1 - at)
            if found and found[-1][0] is walk.motion and found[-1][1].ndim == at.ndim:
                at = np.concatenate([found.pop()[1], at])
            found.append((walk.motion, at))
        return found

    def _cut(self, signal: Callable[[Motion], np.ndarray]) -> Floats:
        """Return the windows with their margins: (windows, [axes,] samples)."""
        blocks = [
            cut(signal(motion), at, _WIDE)
            if at.ndim == 1
            else signal(motion).T.take(at, axis=-1, mode="clip").swapaxes(0, -2)
            for motion, at in self._runs
        ]
        return np.concatenate(blocks) if len(blocks) > 1 else blocks[0]


def _band_limited(wide: Floats) -> Floats:
    """Low-pass filter the windows, and drop their margins.

    Block by block, the filter's matrix has few zeros to multiply.
    """
    rows = wide.reshape(-1, wide.shape[-1])
    limited = np.empty((len(rows), WINDOW), wide.dtype)
    for own, _, _ in pieces(WINDOW, _BLOCK):
        np.matmul(rows[:, own.start : own.stop + 2 * _MARGIN], _BAND_LIMIT, out=limited[:, own])
    return limited.reshape(*wide.shape[:-1], WINDOW)


def _without_outliers(values: Floats) -> Floats:
    """Clip each window's extremes in place. Removing them would leave no even grid."""
    ordered = np.sort(values)
    lowest, highest = ordered[..., _OUTLIERS, None], ordered[..., -1 - _OUTLIERS, None]
    np.maximum(values, lowest, out=values)  # with limits for each row, `np.clip` is far slower
    return np.minimum(values, highest, out=values)


def _moving_average(values: Floats) -> Floats:
    """Smooth each row with a moving average of five samples."""
    # All rows are summed as one run, which is quicker, and then the ends of each are put right.
    flat, total = values.ravel(), np.empty(values.shape, values.dtype)
    inner = np.add(flat[:-4], flat[1:-3], out=total.ravel()[2:-2])
    for shift in range(2, 5):
        inner += flat[shift : len(flat) - 4 + shift]
    total[..., :2] = values[..., :4] @ _MIRRORED
    total[..., :-3:-1] = values[..., :-5:-1] @ _MIRRORED
    total *= 0.2
    return total
