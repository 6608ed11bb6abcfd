"""The grid of five-minute bins on which the timeline is computed."""

import numpy as np

from gaitcore.numerics.arrays import Floats, Ints

BIN_S = 300
"""The width of a time bin. A person's state is constant within one."""


def bin_of(time_s: Floats) -> Ints:
    """Return the index of the time bin that each time lies in."""
    return np.floor(time_s).astype(np.int64) // BIN_S
