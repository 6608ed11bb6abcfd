"""Fit the reference of sober walkers: `python -m fitting.reference`."""

from collections import Counter

import numpy as np

from fitting.corpus import RECORDINGS, Entry, as_recording, load_corpus, save_fitted
from fitting.variations import at_rate, rate_of
from gaitcore.analysis import measure_walks
from gaitcore.features import FEATURE_NAMES, MeasuredWalk
from gaitcore.scoring.baseline import Reference, to_log_scale

RATES_HZ = (10, 14, 20, 50)


Measured = dict[str, dict[float, list[MeasuredWalk]]]
"""Each file's walks at each of the rates."""


def measure_at_each_rate(corpus: list[Entry]) -> Measured:
    """Measure the walks of every sober recording at each of `RATES_HZ`."""

    def at_each_rate(entry: Entry) -> dict[float, list[MeasuredWalk]]:
        slower = {rate: at_rate(entry.rows, rate) for rate in RATES_HZ[:-1]}
        versions = {**slower, RATES_HZ[-1]: entry.rows}
        return {rate: measure_walks(as_recording(rows)) for rate, rows in versions.items()}

    return {entry.file: at_each_rate(entry) for entry in corpus if entry.kind == "walk"}


def fit_reference(corpus: list[Entry], measured: Measured) -> Reference:
    """Fit each feature's sober mean and standard deviation at each sample rate.

    Each way that a person carries the phone counts the same, however long it was recorded.
    """
    walks = [entry for entry in corpus if entry.kind == "walk"]
    files = Counter((entry.person, entry.activity) for entry in walks)
    means, sds = [], []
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
        sds.append(np.sqrt(np.ma.average((values - means[-1]) ** 2, axis=0, weights=weight)))
    return Reference(np.array(RATES_HZ, dtype=float), np.array(means), np.array(sds))


def main() -> None:
    """Fit the reference and write it. Trained models depend on it: see docs/developing.md."""
    corpus = load_corpus(RECORDINGS)
    reference = fit_reference(corpus, measure_at_each_rate(corpus))
    content = {
        "rates_hz": RATES_HZ,
        "means": dict(zip(FEATURE_NAMES, reference.means.T.round(4).tolist(), strict=True)),
        "spreads": dict(zip(FEATURE_NAMES, reference.sds.T.round(4).tolist(), strict=True)),
    }
    save_fitted("reference", content, RECORDINGS)


if __name__ == "__main__":
    main()
