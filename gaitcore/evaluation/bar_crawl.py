"""Bar Crawl as a data set, by Swaylog's set-up or by Gil-Martín's."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from gaitcore import Recording
from gaitcore.analysis import measure_parts
from gaitcore.errors import DatasetError
from gaitcore.evaluation.dataset import Dataset, local_times_of
from gaitcore.features import FEATURE_NAMES
from gaitcore.features.magnitudes import BINS, SAMPLES, SECONDS, magnitudes_of
from gaitcore.formats.bar_crawl import ZONE, BarCrawlParticipant
from gaitcore.numerics.arrays import RATE_HZ, Floats, cut
from gaitcore.signals.resampling import resample
from gaitcore.walking import find_walks
from gaitcore.walking.set_aside import split_walks

Setup = Literal["swaylog", "paper"]
_Windows = tuple[Floats, Floats, Floats]
"""The windows' starts, features and magnitudes."""

_MIN_MOVING_MAGNITUDE = 1.0
"""The paper keeps windows with energy above zero at 2 Hz. Sensor noise has some, so this asks for a
magnitude there that a wave of 0.03 m/s² would give."""

_BANDS_HZ = (0, 1, 2, 3, 5, 10, 20)
_BAND_NAMES = tuple(
    f"{axis}_{low}_to_{high}_hz" for axis in "xyz" for low, high in pairwise(_BANDS_HZ)
)


def as_dataset(
    drinkers: list[BarCrawlParticipant],
    setup: Setup,
    progress: Callable[[str], None] = lambda _: None,
) -> Dataset:
    """Cut Bar Crawl into labelled windows. It is one night, so all rows are of one day."""
    names, windows_of = (
        (_BAND_NAMES, _moving_windows) if setup == "paper" else (FEATURE_NAMES, _walking_windows)
    )
    parts = []
    for number, drinker in enumerate(drinkers):
        progress(f"measuring {drinker.pid}, {number + 1} of {len(drinkers)}")
        for recording in drinker.recordings():
            for time_s, features, magnitudes in windows_of(recording):
                person = np.full(len(time_s), number)
                parts.append(
                    (
                        person,
                        time_s,
                        drinker.tac_at(time_s),
                        features,
                        magnitudes.astype(np.float16),
                    )
                )
    if not parts:
        raise DatasetError("No window of the folder shows walking or movement.")
    person, time_s, bac, features, magnitudes = map(np.concatenate, zip(*parts, strict=True))
    times = local_times_of(time_s, ZoneInfo(ZONE))
    dataset = Dataset(
        person=person,
        time_s=time_s,
        day=np.zeros_like(person),
        hour=times.hour,
        weekday=times.weekday,
        bac=bac,
        drinks=np.full(len(bac), np.nan),
        baseline=np.zeros(len(bac), dtype=bool),
        names=names,
        features=features,
        magnitudes=magnitudes,
        origin="alcohol",
        notes=("The labels are ankle readings, which only approximate BAC.",),
    )
    known = [
        name for name, column in zip(names, features.T, strict=True) if np.isfinite(column).any()
    ]
    return dataset.rows(np.isfinite(bac)).columns(known)


def _walking_windows(recording: Recording) -> Iterator[_Windows]:
    for walk in measure_parts(split_walks(find_walks(resample(recording))))[0]:
        yield walk.window_starts_s, walk.features, walk.magnitudes


def _moving_windows(recording: Recording) -> Iterator[_Windows]:
    """Yield every three seconds with movement, in the phone's own axes.

    For models other than the CNN, the features are the magnitudes' means in a few bands.
    """
    edges = np.array(_BANDS_HZ) * SECONDS
    for segment in resample(recording):
        starts = np.arange(0, len(segment.acceleration) - SAMPLES + 1, SAMPLES)
        spectra = magnitudes_of(cut(segment.acceleration, starts, SAMPLES)).reshape(-1, 3, BINS)
        moving = spectra[:, :, 2 * SECONDS].max(axis=1) > _MIN_MOVING_MAGNITUDE
        bands = np.add.reduceat(spectra[moving], edges[:-1], axis=2) / np.diff(edges)
        yield (
            segment.start_s + starts[moving] / RATE_HZ,
            bands.reshape(-1, len(_BAND_NAMES)),
            spectra[moving].reshape(-1, 3 * BINS),
        )
