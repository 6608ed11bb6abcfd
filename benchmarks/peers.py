"""Time another library on a recording: `python peers.py NAME FILE RUNS`. Prints CPU seconds.

`benchmarks.analysis` runs this in the peers' own environment, so it imports nothing of Swaylog's.
"""

import sys
import time
import timeit
from collections.abc import Callable
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float64]
Work = Callable[[], object]

_RATE_HZ = 50
_WINDOW = 5 * _RATE_HZ
_GRAVITY_M_S2 = 9.80665


def oak(rows: Rows) -> Work:
    """Prepare Forest's oak: walking detection alone, a minute at a time, from acceleration in g."""
    base = import_module("forest.oak.base")
    samples = rows[:, :4] / [1, _GRAVITY_M_S2, _GRAVITY_M_S2, _GRAVITY_M_S2]
    minutes = [part.T.copy() for part in np.split(samples, len(rows) // (60 * _RATE_HZ))]
    return lambda: [base.find_walking(base.preprocess_bout(*minute)[1]) for minute in minutes]


def tsfel(rows: Rows) -> Work:
    """Prepare TSFEL's default features, on windows of the magnitude that do not overlap."""
    library, magnitude = import_module("tsfel"), np.linalg.norm(rows[:, 1:4], axis=1)
    features = library.get_features_by_domain()
    return lambda: library.time_series_features_extractor(
        features, magnitude, fs=_RATE_HZ, window_size=_WINDOW, verbose=0, n_jobs=None
    )


def skdh(rows: Rows) -> Work:
    """Prepare every feature of scikit-digital-health, on the same windows as TSFEL's."""
    features = import_module("skdh.features")
    windows = np.linalg.norm(rows[:, 1:4], axis=1).reshape(-1, _WINDOW)
    bank = features.Bank()
    bank.add([getattr(features, name)() for name in features.lib.__all__])
    return lambda: bank.compute(windows, fs=_RATE_HZ)


def main() -> None:
    """Print the named library's best CPU time on the file."""
    name, path, runs = sys.argv[1:]
    prepare = {"oak": oak, "tsfel": tsfel, "skdh": skdh}[name]
    work = prepare(np.loadtxt(path, delimiter=",", skiprows=1))
    # Imports and compiling fall in the first run, which does not count.
    print(min(timeit.repeat(work, timer=time.process_time, number=1, repeat=int(runs) + 1)[1:]))


if __name__ == "__main__":
    main()
