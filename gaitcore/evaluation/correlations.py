"""Rank the features by their correlation with BAC."""

from typing import Any

import numpy as np
from scipy import stats

from gaitcore.evaluation.dataset import Dataset
from gaitcore.evaluation.protocols import MIN_PEOPLE
from gaitcore.numerics.arrays import TINY, Floats, row_mean


def correlations(features: Floats, bac: Floats) -> tuple[Floats, Floats]:
    """Return Pearson's r with BAC for each column, and its p-value if the rows were independent.

    Both are NaN if a column or the BAC does not vary.
    """
    x = features.T - row_mean(features.T)[:, None]
    y = np.where(np.isfinite(x), bac, np.nan)
    y = y - row_mean(y)[:, None]
    sd_x, sd_y = np.sqrt(row_mean(x**2)), np.sqrt(row_mean(y**2))
    varies = (sd_x > TINY * row_mean(np.abs(features.T))) & (sd_y > TINY)
    r = row_mean(x * y) / np.where(varies, sd_x * sd_y, np.nan)
    df = np.maximum(np.isfinite(x).sum(axis=1) - 2, 1)
    t = r * np.sqrt(df / np.maximum(1 - r**2, TINY))
    return r, 2 * stats.t.sf(np.abs(t), df)


def rank_features(dataset: Dataset, normalised: Dataset) -> list[dict[str, Any]]:
    """Return each feature's correlations with BAC and their p-values, strongest first.

    Windows are not independent, so their p-values are far too small. The ones by person come from a
    t-test on each person's own correlation.
    """
    within = np.array(
        [correlations(dataset.features[rows], dataset.bac[rows])[0] for rows in dataset.people]
    ).T
    mean, count = row_mean(within), np.isfinite(within).sum(axis=1)
    df = np.where(count >= MIN_PEOPLE, count - 1, np.nan)
    standard_error = np.sqrt(row_mean((within - mean[:, None]) ** 2) / df)
    r, p = correlations(dataset.features, dataset.bac)
    r_normalised, p_normalised = correlations(normalised.features, normalised.bac)
    columns = {
        "r": r,
        "p": p,
        "r_normalised": r_normalised,
        "p_normalised": p_normalised,
        "r_within_people": mean,
        "p_by_person": 2 * stats.t.sf(np.abs(mean) / (standard_error + TINY), df),
    }
    return [
        {
            "feature": dataset.names[index],
            **{name: _rounded(values[index]) for name, values in columns.items()},
        }
        for index in np.argsort(-np.nan_to_num(np.abs(r)), kind="stable")
    ]


def _rounded(value: float) -> float | None:
    return None if np.isnan(value) else float(f"{value:.3g}")
