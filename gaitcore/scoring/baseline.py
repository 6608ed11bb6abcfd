"""Turn a walk's features into z-scores against the person's own sober walking.

Where the phone is carried moves the features as much as alcohol does. So a window's sober mean and
standard deviation are local: the sober windows are weighted by a Gaussian kernel on their manner,
which is the pace, force, carrying position and sample rate (Nadaraya-Watson regression). Both are
then shrunk toward the shipped reference of sober walkers:

    own share = sum(kernel weights) / (sum(kernel weights) + 1.5)
    mean = own share * own mean + (1 - own share) * reference mean, and likewise the SD
    z = (feature - mean) / SD, with positive features on a log scale
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from gaitcore.features import MeasuredWalk
from gaitcore.features.catalog import TaskName
from gaitcore.features.tasks import TASKS
from gaitcore.fitted import load_fitted
from gaitcore.numerics.arrays import TINY, Bools, Floats, Ints

ComparedWith = Literal["personal", "reference"]

MAX_WALKS = 200
"""A baseline keeps this many of its latest walks: up to 100 minutes."""

_LOG_RATE_BANDWIDTH = 0.5
"""The kernel's bandwidth for the log of the sample rate. The others are in `WalkTask.similar`."""

_MAX_SQUARED_DISTANCE = 120
"""In squared bandwidths. The kernel is flat beyond it, since subnormal numbers are very slow."""

_PRIOR_WINDOWS = 1.5
"""The prior sample size of the reference: it counts as this many of the person's own windows."""

_MIN_SD_RATIO = 0.7
"""The floor on a person's standard deviation, divided by the reference's. One walk understates how
much they vary from day to day."""

_MAX_SD_RATIO = 1.1
"""The ceiling on the same ratio. A baseline with stops and turns overstates how much they vary."""

_MIN_PERSONAL_SHARE = 0.5
"""The `own_share` from which a comparison is called personal."""

_MIN_FEATURE_VALUE = 1e-4
"""The floor on a positive feature, in the feature's own unit. It keeps the logarithm finite."""

_POPULATION_DEPARTURE_SD = 0.5
"""The standard deviation of the departures of a typical person's sober walks."""

_VARIATION_PRIOR_WALKS = 6
"""The prior sample size of that standard deviation, in walks of `_UNIT_WEIGHT_S`."""

_UNIT_WEIGHT_S = 30
"""The length of a walk that counts as one observation of a person's variation."""

_MAX_VARIATION = 2.0
"""The ceiling on `Baseline.variation`, which is a ratio of standard deviations."""

_MAX_VARIATION_WALKS = 24
"""The variation is estimated from an evenly spaced sample of at most this many walks."""

_SAME_OUTING_S = 3600
"""Two walks that begin within this time of each other belong to one outing."""

REFERENCE_DEPARTURE = 0.5
"""In standard deviations: how much further a sober walk departs from the reference than from the
walker's own baseline."""


def to_log_scale(features: Floats, task: TaskName = "passive") -> Floats:
    """Take the logarithm of the positive features, so that a difference is a ratio.

    The signed features stay as they are.
    """
    return np.where(
        TASKS[task].positive, np.log(np.maximum(features, _MIN_FEATURE_VALUE)), features
    )


@dataclass(frozen=True)
class Reference:
    """Each feature's mean and standard deviation among sober walkers, after `to_log_scale`.

    There is a row for each of several sample rates, since a slow phone catches each heel strike at
    a different point and so makes any walk look less regular.
    """

    rates_hz: Floats
    means: Floats
    sds: Floats

    def at(self, rate_hz: float | Floats) -> tuple[Floats, Floats]:
        """Return the means and standard deviations, interpolated to one rate or to several."""
        rows = np.arange(len(self.rates_hz))
        position = np.interp(np.log(rate_hz), np.log(self.rates_hz), rows)
        weights = np.maximum(1 - np.abs(np.subtract.outer(position, rows)), 0)
        return weights @ self.means, weights @ self.sds


@cache
def shipped_reference(task: TaskName = "passive") -> Reference:
    """Load the reference of sober walkers that comes with the package."""
    fitted = load_fitted(TASKS[task].reference_file)
    means, sds = (
        np.array([fitted[part][name] for name in TASKS[task].names]).T
        for part in ("means", "spreads")
    )
    return Reference(np.array(fitted["rates_hz"]), means, sds)


@dataclass(frozen=True)
class Comparison:
    """A walk's features relative to the baseline, as arrays of (windows, features)."""

    walk: MeasuredWalk
    change: Floats
    """The log ratio to the sober mean, or for a signed feature the difference from that mean."""
    deviations: Floats
    """The z-scores: `change` divided by the sober standard deviation."""
    own_share: float
    """The weight of the person's own windows, from 0 to 1. The reference has the rest."""
    has_baseline: bool
    """Whether any sober walk of the person, similar or not, was known when this walk began."""
    from_reference: Floats
    """The log ratio to the reference's mean, or the difference, whatever the baseline holds."""
    usual: Floats
    """The mean of `from_reference` over all the person's sober windows, similar or not, shrunk
    toward 0. It is one row."""
    variation: float = 1.0
    """The person's sober standard deviation, divided by the population's: `Baseline.variation`."""

    @property
    def compared_with(self) -> ComparedWith:
        """Whether the person's own sober walks or the reference have most of the weight."""
        return "personal" if self.own_share >= _MIN_PERSONAL_SHARE else "reference"

    @property
    def normalised(self) -> Floats:
        """Each feature's ratio to its sober mean, or for a signed feature the difference."""
        positive = TASKS[self.walk.task].positive
        return np.where(positive, np.exp(self.change * positive), self.change)


class Baseline:
    """A person's sober walks of one task. Without any, the task's reference stands alone.

    With `known_from_s`, each sober walk counts only for the walks from that time on.
    """

    def __init__(
        self,
        walks: Sequence[MeasuredWalk] = (),
        reference: Reference | None = None,
        known_from_s: Sequence[float] | None = None,
        task: TaskName = "passive",
    ) -> None:
        self.task = walks[0].task if walks else task
        self._reference = reference or shipped_reference(self.task)
        order = np.argsort([walk.start_s for walk in walks], kind="stable")
        walks = [walks[index] for index in order]
        self._known_from_s = np.array(known_from_s or [-np.inf] * len(walks))[order]
        self._sizes = np.array([len(walk.features) for walk in walks], dtype=np.int64)
        self._starts_s = np.array([walk.start_s for walk in walks])
        self._walks, self._variations = walks, dict[int, float]()
        self._manner, sober = self._manner_and_features(walks)
        known = np.isfinite(sober)
        sober[~known] = 0
        self._moments = np.hstack([known, sober, sober**2])  # to sum into n, Σx and Σx²

    def compare(self, walk: MeasuredWalk) -> Comparison:
        """Compare each window of a walk with the similar sober windows known by its start."""
        return self.compare_all([walk])[0]

    def compare_all(self, walks: Sequence[MeasuredWalk]) -> list[Comparison]:
        """Return what `compare` does for each walk, more quickly."""
        manner, from_reference = self._manner_and_features(walks)
        _, reference_sds = self._reference.at(np.array([walk.phone_rate_hz for walk in walks]))
        comparisons, stop = [], 0
        for walk, reference_sd in zip(walks, reference_sds, strict=True):
            windows = slice(stop, stop := stop + len(walk.features))
            values = from_reference[windows]
            if not self._count_known(walk.start_s):
                z_scores, usual = values / reference_sd, np.zeros_like(reference_sd)
                comparisons.append(Comparison(walk, values, z_scores, 0.0, False, values, usual))
                continue
            known = np.repeat(self._latest_known(walk.start_s), self._sizes)
            rows = slice(known.argmax(), len(known) - known[::-1].argmax())  # a view, not a copy
            weights = _gaussian_kernel(manner[windows], self._manner[rows]) * known[rows]
            # A last row weighs all the sober windows equally, and so gives the person's usual walk.
            sums = np.vstack([weights, known[rows]]) @ self._moments[rows]
            mean, sd, shares = _shrunk_mean_and_sd(sums, reference_sd)
            change, own_share = values - mean[:-1], float(shares[:-1].max(axis=1).mean())
            comparisons.append(
                Comparison(walk, change, change / sd[:-1], own_share, True, values, mean[-1])
            )
        return comparisons

    def variation(self, time_s: float) -> float:
        """Return the person's sober standard deviation, divided by the population's: from 1 to 2.

        The standard deviation is that of the departures of the sober walks known by `time_s`. The
        ratio of the variances is shrunk toward 1, as if by a few walks of a typical person.
        """
        count = self._count_known(time_s)
        if count not in self._variations:
            known = np.flatnonzero(self._latest_known(time_s))
            self._variations[count] = self._variation_of(known) if len(known) > 1 else 1.0
        return self._variations[count]

    def assume_variation(self, time_s: float, variation: float) -> None:
        """Reuse an earlier result of `variation` for the same sober walks, to save computing it."""
        self._variations[self._count_known(time_s)] = variation

    def _variation_of(self, known: Ints) -> float:
        sample_size = min(len(known), _MAX_VARIATION_WALKS)
        sample = known[np.linspace(0, len(known) - 1, sample_size).astype(int)]
        departures = self._held_out_departures(sample, known)
        weights = np.array([self._walks[index].seconds / _UNIT_WEIGHT_S for index in sample])
        squares = weights @ (departures - np.median(departures)) ** 2 / _POPULATION_DEPARTURE_SD**2
        ratio = (squares + _VARIATION_PRIOR_WALKS) / (weights.sum() + _VARIATION_PRIOR_WALKS)
        return float(np.clip(np.sqrt(ratio), 1, _MAX_VARIATION))

    def _held_out_departures(self, sample: Ints, known: Ints) -> Floats:
        """Return the sampled walks' departures from the known walks, leaving one outing out.

        Where there is no other outing, only the walk itself is left out.
        """
        task, walk_of_row = TASKS[self.task], np.repeat(np.arange(len(self._sizes)), self._sizes)
        columns = task.unsteady_columns
        moments = self._moments[
            :, np.concatenate([columns + power * len(task.names) for power in range(3)])
        ]
        is_used = np.abs(self._starts_s[sample, None] - self._starts_s) > _SAME_OUTING_S
        is_used &= np.isin(np.arange(len(self._sizes)), known)
        only_outing = ~is_used.any(axis=1)
        is_used[np.ix_(only_outing, known)] = sample[only_outing, None] != known

        rows, sizes = np.isin(walk_of_row, sample), self._sizes[sample]
        manner = self._manner.astype(np.float32)
        kernel = _gaussian_kernel(manner[rows], manner)
        kernel *= is_used.repeat(sizes, axis=0)[:, walk_of_row]
        _, sds = self._reference.at(np.array([self._walks[i].phone_rate_hz for i in sample]))
        mean, sd, shares = _shrunk_mean_and_sd(
            kernel @ moments.astype(np.float32), sds[:, columns].repeat(sizes, axis=0)
        )

        is_measured, values, _ = np.split(moments[rows], 3, axis=1)
        weights = is_measured * task.unsteady_weights
        by_window = ((values - mean) / sd * weights).sum(axis=1) / (weights.sum(axis=1) + TINY)
        by_window -= REFERENCE_DEPARTURE * (1 - shares.max(axis=1))
        return np.asarray(np.add.reduceat(by_window, np.cumsum(sizes) - sizes) / sizes)

    def _count_known(self, time_s: float) -> int:
        return int(np.count_nonzero(self._known_from_s <= time_s))

    def _latest_known(self, time_s: float) -> Bools:
        """Return which of the walks make up the baseline at a time."""
        known = self._known_from_s <= time_s
        return np.asarray(known & (np.cumsum(known[::-1])[::-1] <= MAX_WALKS))

    def _manner_and_features(self, walks: Sequence[MeasuredWalk]) -> tuple[Floats, Floats]:
        """Return each window's manner in bandwidths, and its features centred on the reference."""
        if other := next((walk.task for walk in walks if walk.task != self.task), None):
            raise ValueError(f"A {other} walk does not belong with a {self.task} baseline.")
        task, sizes = TASKS[self.task], [len(walk.features) for walk in walks]
        features = np.concatenate([np.empty((0, len(task.names))), *(w.features for w in walks)])
        scaled = to_log_scale(features, self.task)
        rates_hz = np.array([walk.phone_rate_hz for walk in walks])
        rate = np.log(np.minimum(rates_hz, self._reference.rates_hz[-1])) / _LOG_RATE_BANDWIDTH
        manner = scaled[:, task.columns(*task.similar)] / list(task.similar.values())
        reference_means, _ = self._reference.at(rates_hz)
        scaled -= reference_means.repeat(sizes, axis=0)
        return np.column_stack([manner, rate.repeat(sizes)]), scaled


def _gaussian_kernel(new: Floats, sober: Floats) -> Floats:
    """Return exp(-distance^2 / 2) between the manners of each new and each sober window."""
    squared = (new**2).sum(axis=1)[:, None] + (sober**2).sum(axis=1) - 2 * new @ sober.T
    return np.asarray(np.exp(-0.5 * np.minimum(squared, _MAX_SQUARED_DISTANCE)))


def _shrunk_mean_and_sd(sums: Floats, reference_sd: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the sober mean and standard deviation after shrinkage, and the person's own share.

    `sums` holds the weighted n, Σx and Σx² of each feature. The features are centred on the
    reference, so the mean is shrunk toward 0.
    """
    count, total, squares = sums.reshape(len(sums), 3, -1).swapaxes(0, 1)
    mean = total / (count + TINY)
    sd_ratio = np.sqrt(np.maximum(squares / (count + TINY) - mean**2, 0)) / reference_sd
    own_share = count / (count + _PRIOR_WINDOWS)
    shrunk_ratio = own_share * np.clip(sd_ratio, _MIN_SD_RATIO, _MAX_SD_RATIO) + 1 - own_share
    return own_share * mean, reference_sd * shrunk_ratio, own_share
