"""The figures in a model's card."""

from typing import Any

import numpy as np
from sklearn import metrics

from gaitcore.learning.time_of_day import is_sober_evening
from gaitcore.numerics.arrays import Floats
from gaitcore.scoring.scales import BANDS, DRUNK_BAC, TIPSY_BAC, band_of


def card_metrics(estimates: Floats, bac: Floats, hour: Floats) -> dict[str, Any]:
    """Return the errors, classification figures and confusion matrix over walks.

    Accuracy, precision, recall, F1 and AUC are for 0.08 and over, and None where the labels or the
    estimates leave one undefined. A walk is flagged if its level is not `sober`.
    """
    truth, predicted = bac >= DRUNK_BAC, estimates >= DRUNK_BAC
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(
        truth, predicted, average="binary", zero_division=np.nan
    )
    flagged, evenings = estimates >= TIPSY_BAC, is_sober_evening(hour, bac)
    figures = {
        "mae": np.abs(estimates - bac).mean(),
        "rmse": np.sqrt(((estimates - bac) ** 2).mean()),
        "accuracy": (truth == predicted).mean(),
        "precision": precision,
        "recall": recall,
        "f1": f1,
        "auc": metrics.roc_auc_score(truth, estimates) if 0 < truth.mean() < 1 else np.nan,
        "sober_evenings_flagged": flagged[evenings].mean() if evenings.any() else np.nan,
        "drunk_flagged": flagged[truth].mean() if truth.any() else np.nan,
    }
    bands = metrics.confusion_matrix(band_of(bac), band_of(estimates), labels=range(len(BANDS)))
    return {
        **{name: None if np.isnan(x) else round(float(x), 4) for name, x in figures.items()},
        "confusion_matrix": {"bands": list(BANDS), "label_by_estimate": bands.tolist()},
    }
