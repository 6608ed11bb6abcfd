"""Find the walks in a recording's segments."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from gaitcore.numerics.arrays import RATE_HZ, Floats, Ints, cut, dot, length, runs, window_means
from gaitcore.signals.body_frame import Motion, bounce_with_gravity, to_body_frame
from gaitcore.signals.resampling import WINDOW, WINDOW_S, Segment
from gaitcore.signals.spectra import Spectra
from gaitcore.walking.classifier import Classifier
from gaitcore.walking.detector import (
    MIN_BOUNCE_M_S2,
    is_walking,
    shipped_detector,
    walking_log_odds,
)
from gaitcore.walking.measures import detector_measures
from gaitcore.walking.reasons import Reason
from gaitcore.walking.steps import STRIDE_REACH, find_steps, find_strides

MAX_PAUSE_S = 2.5
"""A longer time without a step ends the walk."""

MIN_STEPS = 5
"""Fewer steps are no walk."""

MAX_WALK_S = 30
"""A longer walk is measured in equal parts, and each gets its own prediction."""

_MIN_PART_S = 0.15
"""A shorter part comes only from rounding at the edge of a span, and is dropped."""

_POCKETING_RAD_S = 0.4
"""A phone whose resting tilt changes faster is going into or out of a pocket."""

_MAX_STEPS_FROM_EDGE = 1.5
"""A walk that comes this near the edge of the signal, in step times, is taken to reach it."""

_WINDOWS_AT_ONCE = 512
"""The number of windows whose spectra are held at once, which bounds the memory."""


@dataclass(frozen=True)
class WindowMeasures:
    """The detector's measures, for the windows of a motion that are not at rest."""

    starts: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The first sample of each window."""
    by_name: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Walk:
    """An unbroken run of steps: the samples `start` up to `stop` of a motion."""

    motion: Motion
    start: int
    stop: int
    steps: Floats
    """The position of each step, in samples of the motion."""
    measures: WindowMeasures = field(default_factory=WindowMeasures)
    """The detector's measures for the whole motion, which the search for stairs uses again."""
    set_aside: Reason | None = None
    """The reason why the walk cannot be compared with a baseline, or None if it can."""

    @property
    def start_s(self) -> float:
        return self.motion.segment.start_s + self.start / RATE_HZ

    @property
    def end_s(self) -> float:
        return self.motion.segment.start_s + (self.stop - 1) / RATE_HZ

    @property
    def seconds(self) -> float:
        return (self.stop - 1 - self.start) / RATE_HZ

    @property
    def is_long_enough(self) -> bool:
        return self.stop - self.start >= WINDOW and len(self.steps) >= MIN_STEPS

    def part(self, start: int, stop: int) -> "Walk":
        """Return the part of the walk from sample `start` up to `stop`."""
        start, stop = max(start, self.start), min(stop, self.stop)
        first, last = self.steps.searchsorted([start, stop - 1])
        return replace(self, start=start, stop=stop, steps=self.steps[first:last])

    def within(self, spans_s: Floats) -> list["Walk"]:
        """Return the parts inside the spans. One that is too short to score is set aside."""
        starts_s, ends_s = spans_s.T
        near = spans_s[(ends_s > self.start_s) & (starts_s < self.end_s)]
        # Rounding a date must not move an edge by a whole sample.
        samples = np.round((near - self.motion.segment.start_s) * RATE_HZ, 3)
        bounds = np.clip(samples, self.start, self.stop).tolist()
        parts = (self.part(math.ceil(first), math.floor(last) + 1) for first, last in bounds)
        return [
            part if part.set_aside or part.is_long_enough else replace(part, set_aside="too_short")
            for part in parts
            if part.seconds >= _MIN_PART_S
        ]

    def in_equal_parts(self) -> list["Walk"]:
        """Split the walk into equal parts of at most `MAX_WALK_S`.

        Each part ends on the sample where the next begins, so no time falls between them.
        """
        count = math.ceil(self.seconds / MAX_WALK_S)
        edges = np.linspace(self.start, self.stop - 1, count + 1).round().astype(int).tolist()
        return [self.part(first, last + 1) for first, last in pairwise(edges)]


def find_walks(segments: list[Segment], network: Classifier | None = None) -> list[Walk]:
    """Return every walk of five seconds or more, in order."""
    walks: list[Walk] = []
    for segment in segments:
        starts = np.arange(0, len(segment.acceleration) - WINDOW + 1, RATE_HZ)
        bounce = bounce_with_gravity(segment) if segment.has_gravity else None
        if bounce is not None and not len(_moving(bounce, starts)):
            continue
        motion = to_body_frame(segment, bounce)
        log_odds, stride_s, measures = _score_windows(
            motion, starts, network or shipped_detector(segment.has_gravity)
        )
        if np.isnan(stride_s).all():
            continue
        for first, last in runs(is_walking(log_odds)):
            walks += _walks_in_run(motion, starts[first:last], stride_s[first:last], measures)
    return _without_overlap(walks)


def moving_windows(motion: Motion, starts: Ints) -> Ints:
    """Return the indices of the windows that move enough to be scored.

    The windows must begin on whole seconds.
    """
    return _moving(motion.bounce, starts)


def _moving(bounce: Floats, starts: Ints) -> Ints:
    seconds = bounce[: len(bounce) // RATE_HZ * RATE_HZ].reshape(-1, RATE_HZ)
    sums = np.array([np.einsum("st->s", seconds), dot(seconds, seconds)])
    mean, mean_square = window_means(sums.T, starts // RATE_HZ, WINDOW_S).T / RATE_HZ
    return np.flatnonzero(mean_square - mean**2 > MIN_BOUNCE_M_S2**2)


def spectra_of(motion: Motion, starts: Ints) -> tuple[Spectra, Spectra]:
    """Return the windows' spectra of the bounce, and of the horizontal movement."""
    bounce, horizontal = (cut(part, starts, WINDOW) for part in (motion.bounce, motion.horizontal))
    return Spectra.of(bounce), Spectra.of(horizontal)


def _score_windows(
    motion: Motion, starts: Ints, network: Classifier
) -> tuple[Floats, Floats, WindowMeasures]:
    """Return each window's log-odds of walking and stride time (NaN at rest), and the measures.

    The stride times may all be NaN if no window is likely to be walking.
    """
    log_odds, stride_s = np.full((2, len(starts)), np.nan)
    moving = moving_windows(motion, starts)
    by_name: dict[str, Floats] = defaultdict(lambda: np.empty(len(moving), np.float32))
    edges = moving.searchsorted(np.arange(0, len(starts) + _WINDOWS_AT_ONCE, _WINDOWS_AT_ONCE))
    for first, stop in pairwise(np.unique(edges).tolist()):
        before = max(first - STRIDE_REACH, 0)
        own, inner = moving[first:stop], slice(first - before, stop - before)
        bounce, horizontal = spectra_of(motion, starts[moving[before : stop + STRIDE_REACH]])
        measures = detector_measures(motion, starts[own], bounce[inner], horizontal[inner])
        log_odds[own] = walking_log_odds(network, measures)
        if len(own) == len(moving) and log_odds[own].max() <= 0:
            break  # no window of the whole motion is likely to be walking
        stride_s[own] = find_strides(bounce, horizontal)[inner]
        for name, values in measures.items():
            by_name[name][first:stop] = values
    return log_odds, stride_s, WindowMeasures(starts[moving], dict(by_name))


def _walks_in_run(
    motion: Motion, starts: Ints, stride_s: Floats, measures: WindowMeasures
) -> Iterator[Walk]:
    """Find the steps in a run of walking windows, and yield a walk between each two pauses.

    Windows are coarse, so a walk's edges are set by its first and last step.
    """
    start, stop = int(starts[0]), min(int(starts[-1]) + WINDOW + RATE_HZ, len(motion.bounce))
    known = ~np.isnan(stride_s)
    middles = starts[known] + WINDOW / 2 - start
    steps = start + find_steps(motion.bounce[start:stop], middles, stride_s[known])
    steps = _without_pocketing(motion, steps)
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > MAX_PAUSE_S * RATE_HZ) + 1):
        if len(run) < MIN_STEPS:
            continue
        step = float(np.median(np.diff(run)))
        # Where the signal ends before the next step was due, the walk goes on to that end.
        margin = _MAX_STEPS_FROM_EDGE * step
        first = 0 if run[0] < margin else round(run[0] - step / 2)
        last = stop if run[-1] > len(motion.bounce) - margin else round(run[-1] + step / 2)
        yield Walk(motion, first, min(last, len(motion.bounce)), run, measures)


def _without_pocketing(motion: Motion, steps: Floats) -> Floats:
    """Drop the jolts of pocketing the phone from both ends of a run of steps."""
    if not motion.segment.has_gravity:
        return steps
    at = np.minimum(steps.astype(int), len(motion.up) - 2)
    steady = np.flatnonzero(length(motion.up[at + 1] - motion.up[at]) * RATE_HZ < _POCKETING_RAD_S)
    return steps[steady[0] : steady[-1] + 1] if len(steady) else steps[:0]


def _without_overlap(walks: list[Walk]) -> list[Walk]:
    """Trim each walk to begin after the one before, and drop those that are too short.

    Windows overlap, so two walks with a short break between them can share steps.
    """
    apart: list[Walk] = []
    for walk in walks:
        follows = bool(apart) and apart[-1].motion is walk.motion
        rest = walk.part(apart[-1].stop, walk.stop) if follows else walk
        if rest.is_long_enough:
            apart.append(rest)
    return apart
