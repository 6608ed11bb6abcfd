"""Normalise each window by its person's earlier sober walking."""

import math
from dataclasses import replace

import numpy as np

from gaitcore.evaluation.dataset import BODY_MEASURES, Dataset
from gaitcore.features.tasks import TASKS
from gaitcore.learning.time_of_day import SOBER_BAC
from gaitcore.numerics.arrays import TINY

_MAX_BASELINE_SHARE = 1 / 4
"""The most of a person's rows that become their baseline, in a table that marks none."""
_SIGNED = {f.name: f.signed for task in TASKS.values() for f in task.features}


def with_baselines(dataset: Dataset) -> Dataset:
    """Mark baseline rows, if the table marks none.

    A person's baseline is then the sober rows that their data begin with, within their first day
    and first quarter.
    """
    if dataset.baseline.any():
        return dataset
    baseline = np.zeros(len(dataset), dtype=bool)
    for rows in dataset.people:
        first = rows[: math.ceil(len(rows) * _MAX_BASELINE_SHARE)]
        sober = (dataset.bac[first] < SOBER_BAC) & (dataset.day[first] == dataset.day[first[0]])
        baseline[first] = np.logical_and.accumulate(sober)
    return replace(dataset, baseline=baseline)


def raw_and_normalised(dataset: Dataset) -> tuple[Dataset, Dataset]:
    """Return the rows that have a baseline before them: as they are, and normalised.

    A feature is divided by its sober mean, or if it can be zero or negative, has it subtracted. The
    other rows are dropped, since merely having a baseline could give a label away.
    """
    sober = np.full_like(dataset.features, np.nan)
    kept = np.zeros(len(dataset), dtype=bool)
    for rows in dataset.people:
        values = np.where(dataset.baseline[rows, None], dataset.features[rows], np.nan)
        counts = np.cumsum(np.isfinite(values), axis=0)
        sober[rows] = np.nancumsum(values, axis=0) / np.where(counts > 0, counts, np.nan)
        kept[rows] = (np.cumsum(dataset.baseline[rows]) > 0) & ~dataset.baseline[rows]
    negative = np.asarray((dataset.features <= 0).any(axis=0))
    signed = np.array(
        [_SIGNED.get(name, bool(n)) for name, n in zip(dataset.names, negative, strict=True)]
    )
    ratios = dataset.features / np.maximum(sober, TINY)
    normalised = np.where(signed, dataset.features - sober, ratios)
    normalised = np.where(np.isin(dataset.names, BODY_MEASURES), dataset.features, normalised)
    return dataset.rows(kept), replace(dataset, features=normalised).rows(kept)
