"""Fit the reference of sober walkers and the starter's limits: `python -m fitting.reference`.

Only sober walks are used.
"""

from collections import Counter
from collections.abc import Iterator
from statistics import mean

import numpy as np

from fitting.corpus import Entry, as_recording, folds, load_corpus, save_fitted
from fitting.variations import at_rate, rate_of
from gaitcore.analysis import measure_walks
from gaitcore.features import FEATURE_NAMES, MeasuredWalk
from gaitcore.scoring.baseline import Baseline, Comparison, Reference, to_log_scale
from gaitcore.scoring.estimates import TIPSY_FROM
from gaitcore.scoring.starter import Starter

RATES_HZ = (10, 14, 20, 50)

FALSE_ALARMS = (0.02, 0.025, 0.03)
"""Shares of sober walking time to flag. A limit is the mean of theirs, since any one of them
hangs on a handful of walks."""

Measured = dict[str, dict[float, list[MeasuredWalk]]]
"""Each file's walks at each of the rates."""


def measure_sober(corpus: list[Entry]) -> Measured:
    """Measure the walks of every sober recording at each of `RATES_HZ`."""

    def at_each_rate(entry: Entry) -> dict[float, list[MeasuredWalk]]:
        slower = {rate: at_rate(entry.rows, rate) for rate in RATES_HZ[:-1]}
        versions = {**slower, RATES_HZ[-1]: entry.rows}
        return {rate: measure_walks(as_recording(rows)) for rate, rows in versions.items()}

    return {entry.file: at_each_rate(entry) for entry in _sober(corpus)}


def fit_reference(corpus: list[Entry], measured: Measured) -> Reference:
    """Fit each feature's sober mean and standard deviation at each sample rate.

    Each way that a person carries the phone counts the same, however long it was recorded.
    """
    walks = [entry for entry in corpus if entry.walking == "yes"]
    files = Counter((entry.person, entry.activity) for entry in walks)
    means, spreads = [], []
    for rate_hz in RATES_HZ:
        blocks, weights = [], []
        for entry in walks:
            if rate_of(entry.rows) > 0.9 * min(rate_hz, 20) and measured[entry.file][rate_hz]:
                rows = to_log_scale(np.vstack([w.features for w in measured[entry.file][rate_hz]]))
                blocks.append(rows)
                weights.append(
                    np.full(len(rows), 1 / len(rows) / files[entry.person, entry.activity])
                )
        values, weight = np.ma.masked_invalid(np.vstack(blocks)), np.concatenate(weights)
        means.append(np.ma.average(values, axis=0, weights=weight))
        spreads.append(np.sqrt(np.ma.average((values - means[-1]) ** 2, axis=0, weights=weight)))
    return Reference(np.array(RATES_HZ, dtype=float), np.array(means), np.array(spreads))


def fit_starter(corpus: list[Entry], measured: Measured, reference: Reference) -> Starter:
    """Fit the starter's limits, for people without a baseline and for people with one."""

    def walks_of(entries: list[Entry]) -> list[MeasuredWalk]:
        return [walk for entry in entries for walk in measured[entry.file][RATES_HZ[-1]]]

    as_strangers = list(map(Baseline((), reference).compare, walks_of(_sober(corpus))))
    as_known = [
        comparison
        for baseline, others in halves(_sober(corpus))
        for comparison in map(Baseline(walks_of(baseline), reference).compare, walks_of(others))
    ]
    return Starter(_limit(as_strangers), _limit(as_known))


def halves(entries: list[Entry]) -> Iterator[tuple[list[Entry], list[Entry]]]:
    """Yield every other recording of a person as their baseline, and the rest: both ways round."""
    for _, own in folds(entries, "person"):
        if len(own) > 1:
            yield own[::2], own[1::2]
            yield own[1::2], own[::2]


def _sober(corpus: list[Entry]) -> list[Entry]:
    return [entry for entry in corpus if entry.walking == "yes" or entry.activity == "mixed"]


def _limit(comparisons: list[Comparison]) -> float:
    return round(mean(_limit_flagging(share, comparisons) for share in FALSE_ALARMS), 3)


def _limit_flagging(share: float, comparisons: list[Comparison]) -> float:
    """Find by bisection the limit that flags this share of the walking time."""
    low, high = 0.0, 4.0
    seconds = [comparison.walk.seconds for comparison in comparisons]
    while high - low > 0.002:
        middle = (low + high) / 2
        flagged = [Starter(middle, middle).score(c).mean() >= TIPSY_FROM for c in comparisons]
        if np.average(flagged, weights=seconds) > share:
            low = middle
        else:
            high = middle
    return high


def main() -> None:
    """Fit the reference and the starter's limits, and write `reference.json`."""
    corpus = load_corpus()
    measured = measure_sober(corpus)
    reference = fit_reference(corpus, measured)
    starter = fit_starter(corpus, measured, reference)
    print(starter)
    save_fitted(
        "reference",
        {
            "rates_hz": RATES_HZ,
            "means": dict(zip(FEATURE_NAMES, reference.means.T.round(4).tolist(), strict=True)),
            "spreads": dict(zip(FEATURE_NAMES, reference.spreads.T.round(4).tolist(), strict=True)),
            "starter": vars(starter),
        },
    )


if __name__ == "__main__":
    main()
