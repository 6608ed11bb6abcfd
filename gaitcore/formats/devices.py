"""Keep apart the devices and people of a table that holds several."""

import numpy as np
import pyarrow as pa

from gaitcore.errors import RecordingError
from gaitcore.formats.streams import ReadContext
from gaitcore.formats.table import Header, read_cells
from gaitcore.numerics import spans
from gaitcore.numerics.arrays import Bools, Floats
from gaitcore.signals.faults import WARNINGS
from gaitcore.signals.recording import MAX_GAP_S, Samples

MAX_DEVICES = 100


def refuse_several_people(text: bytes, header: Header, column: str) -> None:
    """Raise `RecordingError` if a table's column of people names more than one."""
    cells = read_cells(text, header, [column])[0][column].unique().to_pylist()
    if len(people := {cell.strip().lower() for cell in cells} - {"", column}) > 1:
        raise RecordingError(
            f"The table holds {len(people):,} people, by its {column} column. Split it into a file"
            " for each."
        )


def one_device_at_a_time(devices: pa.ChunkedArray, time_s: Floats, context: ReadContext) -> Bools:
    """Return which rows to keep: at each time, those of the device with the most rows.

    A phone that replaces another loses nothing.
    """
    device = devices.combine_chunks().dictionary_encode().indices.to_numpy()
    counts, kept = np.bincount(device), np.ones(len(time_s), dtype=bool)
    if len(counts) > MAX_DEVICES:
        raise RecordingError(f"The table holds over {MAX_DEVICES} devices. Send each one's apart.")
    taken = spans.union()
    for each in np.argsort(-counts, kind="stable") if len(counts) > 1 else ():
        own = (device == each) & np.isfinite(time_s)
        kept[own] = ~spans.contain(taken, time_s[own])
        covered_s = Samples(np.unique(time_s[own]), np.empty((0, 3))).spans_s
        taken = spans.union(taken, spans.widen(covered_s, 1.5 * MAX_GAP_S))
    if not kept.all():
        context.note(WARNINGS["two_devices"])
    return kept
