"""Warn of small samples, label leakage and confounding in a data set."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from gaitcore.evaluation.correlations import correlations
from gaitcore.evaluation.dataset import Dataset, Origin
from gaitcore.learning.time_of_day import DRINKING_BAC, TimeOfDayOverlapWeights
from gaitcore.scoring.scales import DRUNK_BAC

MIN_PEOPLE_FOR_CLAIMS = 10
"""With fewer people, the cluster bootstrap understates the uncertainty."""

_ORIGINS: dict[Origin, str] = {
    "simulated": "These walks are SIMULATED. The figures say nothing about alcohol.",
    "goggles": "These walks were in goggles. The figures are not accuracy on alcohol.",
}
_MAX_PLAUSIBLE_SPEARMAN_R = 0.98
"""A feature's rank correlation with the label or the time, above which it is taken for a leak."""
_MAX_DATE_R = 0.8
"""A higher correlation between a row's BAC and other people's on its date gets a warning."""
_MIN_SHARED_DATE_SHARE = 0.5
"""That correlation counts only if more than this share of the rows have others on their date."""


def caveats(dataset: Dataset) -> Iterator[str]:
    """Yield a warning for each way in which the data set could mislead."""
    if origin := _ORIGINS.get(dataset.origin):
        yield origin
    if (people := len(dataset.people)) < MIN_PEOPLE_FOR_CLAIMS:
        counted = "one person" if people == 1 else f"{people} people"
        yield f"With {counted}, these figures support no claim of accuracy."
    drunk = sum((dataset.bac[rows] >= DRUNK_BAC).any() for rows in dataset.people)
    if drunk < MIN_PEOPLE_FOR_CLAIMS / 2:
        yield f"The people with a window at {DRUNK_BAC} or over number only {drunk}."
    yield from _leakage_warnings(dataset)
    person = np.unique(dataset.person, return_inverse=True)[1]
    mixed = 0 < (dataset.bac >= DRINKING_BAC).mean() < 1
    if mixed and not TimeOfDayOverlapWeights.fit(dataset.times, dataset.bac, person).has_overlap:
        yield (
            "Too few sober windows lie at the drinking hours, so a model can score by recognising"
            " the time of day. Collect sober walks at those hours."
        )
    if _date_predicts_bac(dataset):
        yield (
            "People have much the same BAC on the same date, so under every protocol a model can"
            " score by recognising the date."
        )


def _leakage_warnings(dataset: Dataset) -> Iterator[str]:
    """Yield a warning for each feature that leaks the label, the time or the order of the rows."""
    targets = {
        "follows bac almost exactly. Is it the label in disguise?": dataset.bac,
        f"splits the rows at {DRUNK_BAC}. Is it the label in disguise?": dataset.bac >= DRUNK_BAC,
        "follows the time almost exactly, so it tells when and not how.": dataset.time_s,
        "follows the order of the rows, so it tells who and when.": np.arange(len(dataset)),
    }
    ranks = rankdata(dataset.features, axis=0, nan_policy="omit")
    spearman = {text: correlations(ranks, rankdata(target))[0] for text, target in targets.items()}
    for column, name in enumerate(dataset.names):
        if found := [
            text for text, r in spearman.items() if abs(r[column]) > _MAX_PLAUSIBLE_SPEARMAN_R
        ]:
            yield f"{name} {found[0]}"


def _date_predicts_bac(dataset: Dataset) -> bool:
    """Return whether the mean BAC of the other people on its date predicts a row's."""
    day = np.unique(dataset.day, return_inverse=True)[1]
    own = np.unique(day * (dataset.person.max() + 1) + dataset.person, return_inverse=True)[1]
    total, count = (
        np.bincount(day, values)[day] - np.bincount(own, values)[own]
        for values in (dataset.bac, np.ones(len(dataset)))
    )
    others = total / np.where(count > 0, count, np.nan)
    r = correlations(others[:, None], dataset.bac)[0][0]
    return bool((count > 0).mean() > _MIN_SHARED_DATE_SHARE and r > _MAX_DATE_R)
