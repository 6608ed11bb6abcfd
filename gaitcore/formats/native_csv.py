"""Write Swaylog's own CSV: `time,ax,ay,az[,gx,gy,gz]`."""

import io

import numpy as np

from gaitcore.numerics.arrays import Floats

_COLUMNS = ("time", "ax", "ay", "az", "gx", "gy", "gz")


def write(rows: Floats) -> bytes:
    """Return the CSV of rows of time, ax, ay, az[, gx, gy, gz], to four decimals."""
    text, header = io.BytesIO(), ",".join(_COLUMNS[: rows.shape[1]])
    np.savetxt(text, rows, fmt="%.4f", delimiter=",", header=header, comments="")
    return text.getvalue()
