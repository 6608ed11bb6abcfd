"""Fit the starter's limits on sober walks: `python -m fitting.starter`."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fitting.corpus import Entry, as_recording, load_corpus, save_fitted
from gaitcore import measure_walks
from gaitcore.features import MeasuredWalk
from gaitcore.scoring.baseline import Baseline, Comparison, Reference, shipped_reference
from gaitcore.scoring.estimates import TIPSY_FROM
from gaitcore.scoring.starter import Starter

SOBER_FLAGGED = 0.02
"""The share of sober walking time that is flagged, indoors and out: by one limit when it is all
compared with the reference, and by the other when half of each person's is their baseline."""

STRANGERS_FLAGGED = 0.04
"""The share that is flagged for someone with no baseline at all. It includes people who always
walk unevenly, and with a smaller one, moderate staggering would pass as steady."""


def measure_sober(corpus: list[Entry]) -> dict[str, list[MeasuredWalk]]:
    """Return each person's sober walks, in the order of their recordings."""
    walks: dict[str, list[MeasuredWalk]] = defaultdict(list)
    for entry in (each for each in corpus if each.kind in ("walk", "indoors")):
        walks[entry.person] += measure_walks(as_recording(entry.rows))
    return walks


def fit_starter(sober: Mapping[str, list[MeasuredWalk]], reference: Reference) -> Starter:
    """Fit the limits for the reference, for own baselines, and for people with no baseline."""
    as_strangers, as_known = list[Comparison](), list[Comparison]()
    for walks in sober.values():
        as_strangers += map(Baseline((), reference).compare, walks)
        first, second = walks[: len(walks) // 2], walks[len(walks) // 2 :]
        as_known += map(Baseline(first, reference).compare, second)
        as_known += map(Baseline(second, reference).compare, first)
    reference_limit = _limit_flagging(SOBER_FLAGGED, as_strangers)
    personal_limit = _limit_flagging(SOBER_FLAGGED, as_known, reference_limit)
    return Starter(
        reference_limit, personal_limit, _limit_flagging(STRANGERS_FLAGGED, as_strangers)
    )


def _limit_flagging(
    share: float, comparisons: list[Comparison], reference_limit: float | None = None
) -> float:
    """Find by bisection the limit that flags a share of the walking time."""
    low, high = 0.5, 2.5
    seconds = [comparison.walk.seconds for comparison in comparisons]
    while high - low > 0.01:
        middle = (low + high) / 2
        starter = Starter(reference_limit or middle, middle)
        flagged = [starter.score(each).mean() >= TIPSY_FROM for each in comparisons]
        if np.average(flagged, weights=seconds) > share:
            low = middle
        else:
            high = middle
    return round(high, 2)


def main() -> None:
    """Fit the limits beside the shipped reference, and write them."""
    starter = fit_starter(measure_sober(load_corpus()), shipped_reference())
    print(starter)
    save_fitted("starter", {"starter": vars(starter)})


if __name__ == "__main__":
    main()
