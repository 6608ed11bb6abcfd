"""Measure how often the gate promotes a model in a study where alcohol has no effect.

    python -m benchmarks.false_promotions [STUDIES_FOR_EACH_CONFOUND]

Each made-up study is trained every night with the default learner, and counts if ever promoted.
"""

import sys

from joblib import Parallel, delayed
from scipy.stats import binomtest

from fitting.confounded_studies import CONFOUNDS, is_ever_promoted


def main(each: int = 10) -> None:
    """Print the count for each confound, and the rate with its one-sided 95% upper limit."""
    promoted = 0
    for number, confound in enumerate(CONFOUNDS):
        seeds = range(number * each, (number + 1) * each)
        count = sum(Parallel(n_jobs=-1)(delayed(is_ever_promoted)(confound, n) for n in seeds))
        print(f"Confound, {confound}: {count} of {each} promoted", flush=True)
        promoted += count
    studies = each * len(CONFOUNDS)
    limit = binomtest(promoted, studies, alternative="less").proportion_ci().high
    print(f"In all: {promoted} of {studies}, so a rate under {limit:.1%} with 95% confidence")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
