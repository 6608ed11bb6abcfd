"""Measure how often the gate promotes a model in studies without an effect, and with one.

    python -m benchmarks.false_promotions [STUDIES_FOR_EACH_CONFOUND]

Each made-up study is trained every night with the default learner, and counts if ever promoted.
"""

import sys
from statistics import median

from joblib import Parallel, delayed
from scipy.stats import binomtest

from fitting.confounded_studies import CONFOUNDS, night_of_promotion

_EFFECT = 1.2
"""The unsteadiness at a BAC of 0.1, in standard deviations. Most confounds add 1.5."""


def main(each: int = 10) -> None:
    """Print the counts for each confound, and the false rate with its one-sided 95% upper limit."""
    promoted = 0
    for number, confound in enumerate(CONFOUNDS):
        seeds = range(number * each, (number + 1) * each)
        false, true = (_nights_of_promotion(confound, seeds, effect) for effect in (0, _EFFECT))
        when = f", at a median of night {median(true):g}" if true else ""
        print(
            f"Confound, {confound}: {len(false)} of {each} promoted without an effect,"
            f" and {len(true)} with one{when}",
            flush=True,
        )
        promoted += len(false)
    studies = each * len(CONFOUNDS)
    limit = binomtest(promoted, studies, alternative="less").proportion_ci().high
    print(f"Without an effect: {promoted} of {studies}, so under {limit:.1%} with 95% confidence")


def _nights_of_promotion(confound: str, seeds: range, effect: float) -> list[int]:
    nights = Parallel(n_jobs=-1)(delayed(night_of_promotion)(confound, n, effect) for n in seeds)
    return [night for night in nights if night]


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
