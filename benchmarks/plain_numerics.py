"""What each hand-made numerical routine saves: `python -m benchmarks.plain_numerics`.

It times all of `analyze` on an hour of real walking, as it is and with one routine at a time
replaced by SciPy's or NumPy's. A hand-made routine is worth keeping if the ratio is over 1.1.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np
from scipy import ndimage

from benchmarks.analysis import as_csv, joined
from benchmarks.figures import is_short, show
from fitting.corpus import RECORDINGS, load_corpus
from gaitcore import Recording, analyze, read_recording
from gaitcore.numerics import arrays
from gaitcore.numerics.arrays import RATE_HZ, TINY, Floats
from gaitcore.signals import spectra
from gaitcore.signals.resampling import WINDOW
from gaitcore.signals.spectra import Spectra, band_gain

_WORTH_KEEPING = 1.1
_HANN = np.hanning(WINDOW + 1)[:-1].astype(np.float32)
_UNBIASED = (WINDOW**2 / (WINDOW - np.arange(WINDOW))).astype(np.float32)


def scipy_filter(kernel: Floats, every: int) -> Callable[[Floats], Floats]:
    """Return the filter behind `convolve` and `smooth`, by SciPy's convolution."""

    def filtered(values: Floats) -> Floats:
        output = np.empty_like(values)  # in the same memory order, on which later steps rely
        ndimage.convolve1d(values, kernel, axis=0, mode="mirror", output=output)
        return output[::every]

    return filtered


def two_transforms(windows: Floats) -> Spectra:
    """Return `Spectra.of`, by transforming the windows with and without the taper."""
    axes = windows.reshape(len(windows), -1, WINDOW)
    centred = axes - axes.mean(axis=2, keepdims=True)
    power, untapered = (
        4 * (np.abs(np.fft.rfft(each, 2 * WINDOW, norm="forward")) ** 2).sum(axis=1)
        for each in (centred * _HANN, centred)
    )
    return Spectra(power * 8 / 3, untapered)


@cache
def _gain(band_hz: tuple[float, float]) -> Floats:
    return band_gain(*band_hz).astype(np.float32)


def summed_by_irfft(
    parts: Sequence[Spectra], band_hz: tuple[float, float], lags: slice, as_shares: bool = False
) -> Floats:
    """Return `summed_autocovariance`, by NumPy's inverse transform."""
    powers = [part.untapered * _gain(band_hz) for part in parts]
    if as_shares:
        powers = [p / (p.sum(axis=1, keepdims=True) + TINY) for p in powers]
    return np.asarray(
        np.fft.irfft(sum(powers[1:], powers[0]))[:, :WINDOW][:, lags] * _UNBIASED[lags]
    )


def one_by_irfft(self: Spectra, low_hz: float, high_hz: float, lags: int = WINDOW) -> Floats:
    """Return `Spectra.autocovariance`, by NumPy's inverse transform."""
    return summed_by_irfft([self], (low_hz, high_hz), slice(lags))


def replaced_everywhere(original: object, plain: object) -> list[Any]:
    """Return patches that replace a function in each module of `gaitcore` that has imported it."""
    modules = [module for name, module in sys.modules.items() if name.startswith("gaitcore")]
    return [
        mock.patch.object(module, name, plain)
        for module in modules
        for name, value in vars(module).items()
        if value is original
    ]


def cpu_s(recording: Recording, patches: list[Any]) -> float:
    """Return the CPU time of one analysis under some patches."""
    with ExitStack() as stack:
        for patch in patches:
            stack.enter_context(patch)
        began_s = time.process_time()
        analyze(recording)
        return time.process_time() - began_s


def import_cpu_s(module: str) -> float:
    """Return the CPU time of importing a module after `gaitcore`, in a new process."""
    code = f"import time, gaitcore; t = time.process_time(); import {module}"
    command = [sys.executable, "-c", f"{code}; print(time.process_time() - t)"]
    return float(subprocess.check_output(command))


def main() -> None:
    """Run the benchmark."""
    if not (RECORDINGS / "index.csv").exists():
        print(f"Skipped: no recordings at {RECORDINGS}. Set SWAYLOG_SHARED to their parent.")
        return
    axes = joined(load_corpus(RECORDINGS), True, 60)
    recording = read_recording(as_csv(np.arange(len(axes)) / RATE_HZ, axes))
    gaussian_filter = arrays._gaussian_filter
    variants = {
        "Filtering by scipy.ndimage.convolve1d": [
            mock.patch.object(arrays, "_filter", scipy_filter),
            mock.patch.object(arrays, "_gaussian_filter", cache(gaussian_filter.__wrapped__)),
        ],
        "Spectra by two calls of np.fft.rfft": [mock.patch.object(Spectra, "of", two_transforms)],
        "Autocovariances by np.fft.irfft": [
            mock.patch.object(Spectra, "autocovariance", one_by_irfft),
            *replaced_everywhere(spectra.summed_autocovariance, summed_by_irfft),
        ],
    }
    # The variants take turns, since a shared machine's speed drifts. The first turn warms up.
    turns = [
        list(map(partial(cpu_s, recording), [[], *variants.values()]))
        for _ in range(4 if is_short() else 22)
    ]
    own_s, *plain_s = np.array(turns[1:]).T
    show("An hour of walking: detect, features, score", float(own_s.min()), "s")
    print("The CPU time of the same with a library's routine, as a median ratio")
    for title, times_s in zip(variants, plain_s, strict=True):
        show(f"  {title}", float(np.median(times_s / own_s)), at_least=_WORTH_KEEPING)
    for module in ("scipy.fft", "scipy.ndimage", "scipy.special", "scipy.signal"):
        show(f"Importing {module}", import_cpu_s(module), "s")


if __name__ == "__main__":
    main()
