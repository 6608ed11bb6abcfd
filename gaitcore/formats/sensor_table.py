"""Read a table whose header names a time and three axes: Swaylog's CSV, and most apps'.

The text may have a byte-order mark, be UTF-16 or in a legacy code page, and have any line ends. Its
columns are separated by commas, by semicolons with decimal commas, by tabs, or outside a zip by
spaces. Names may be quoted, in any case and order, and carry a maker's prefix or a filler word, as
`X_value` does. Failing a usual name, the time is a column such as `record_time` or `recorded_at`.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gaitcore.errors import RecordingError
from gaitcore.formats import clocks, preambles
from gaitcore.formats.columns import ANDROID_TYPES, Axes, Layout, find_layout, sensor_in
from gaitcore.formats.devices import one_device_at_a_time, refuse_several_people
from gaitcore.formats.resets import RESET
from gaitcore.formats.streams import ReadContext, Stream
from gaitcore.formats.table import (
    Column,
    Header,
    as_numbers,
    has_rows,
    possible_headers,
    read_cells,
    read_columns,
    read_plain_numbers,
)
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.cleaning import attitude_from_angles, attitude_from_quaternions
from gaitcore.signals.recording import FIRST_DATE_S, MAX_GAP_S

_EXPECTED = "A table needs a header that names a time and three axes, such as time,ax,ay,az."


def read_sensor_table(text: bytes, context: ReadContext) -> list[Stream]:
    """Read a file that is one table, and so has to hold the acceleration."""
    preambles.refuse_epochs(text)
    text = preambles.with_start_and_rate_rows(text)
    header, layout = find_table(text)
    wanted_gyroscope = context.options.is_gyroscope and "gyroscope" in layout.sensors
    if not (layout.has_acceleration or wanted_gyroscope):
        if missing := layout.incomplete.get("acceleration"):
            raise RecordingError(f"The recording has no {missing} column. {_EXPECTED}")
        if not layout.sensors and (layout.times or preambles.first_row_of_numbers(text)):
            raise RecordingError(f"No columns are named as an accelerometer's. {_EXPECTED}")
        what = "holds no accelerometer" if layout.sensors else "is not a recording"
        raise RecordingError(f"This {what}. {_EXPECTED}")
    if not has_rows(text, header):
        raise RecordingError("The recording has a header but no rows.")
    return read_streams(text, header, layout, context)


def find_table(text: bytes, title: str = "") -> tuple[Header, Layout]:
    """Return the line that is most like a header, and its layout."""
    lines = [
        h
        for h in possible_headers(text)
        if len(h.names) > 2 and not re.match(r"[-\d.,]+$", h.names[1] or "0")
    ]
    nothing = (Header((), ",", 0), Layout())
    header, layout = max(
        [nothing, *((h, find_layout(h.names, title)) for h in lines[:200])],
        key=lambda pair: pair[1].header_score,
    )
    if layout.header_score <= 1 and (supposed := preambles.supposed_header(text)):
        return supposed, replace(find_layout(supposed.names, title), is_supposed=True)
    with_units = preambles.with_units_row(text, header)
    return (
        (header, layout)
        if with_units is header
        else (with_units, find_layout(with_units.names, title))
    )


def read_streams(text: bytes, header: Header, layout: Layout, context: ReadContext) -> list[Stream]:
    """Read a stream for each sensor of a table's layout."""
    preamble = preambles.read_preamble(text, header, context)
    if not (layout.times or preambles.rate_in(preamble)):
        raise RecordingError(f"The recording has no time column. {_EXPECTED}")
    if layout.is_supposed:
        taken = "time, x, y and z" if layout.times else "x, y and z"
        context.note(f"The table has no header. Its first columns were taken for {taken}.")
    if layout.person_column:
        refuse_several_people(text, header, layout.person_column)
    context.note(
        *(
            f"The {kind} was left out: it has no {axes} column."
            for kind, axes in layout.incomplete.items()
            if kind not in layout.sensors
        )
    )
    groups = [each.names for each in layout.sensors.values()]
    if layout.unnamed_axes:
        groups.append(layout.unnamed_axes.names)
    if layout.attitude:
        groups.append(layout.attitude)
    labels = [layout.sensor_column if layout.unnamed_axes else None, layout.device_column]
    table = _Table(text, header, layout, groups, preamble)
    if not layout.times:
        blocks, sensor_column, device_column = _read_untimed(table, context), None, None
    elif not any(labels) and (numeric := _read_numbers(table, context)):
        blocks, sensor_column, device_column = numeric, None, None
    else:
        blocks, sensor_column, device_column = _read_text(table, context)
    from_zero = layout.times and blocks and len(blocks[0]) and 0 <= blocks[0][0, 0] < MAX_GAP_S
    if from_zero and (start_s := preambles.start_in(preamble, context)):
        for rows in blocks:
            rows[:, 0] += start_s
    if device_column is not None and blocks:
        kept = one_device_at_a_time(device_column, blocks[0][:, 0], context)
        blocks = [rows[kept] for rows in blocks]
        sensor_column = None if sensor_column is None else sensor_column.filter(kept)
    streams = [
        Stream(kind, rows, each.to_si)
        for (kind, each), rows in zip(layout.sensors.items(), blocks, strict=False)
    ]
    if layout.unnamed_axes:
        streams += _split_by_sensor(
            sensor_column, layout, layout.unnamed_axes, blocks[len(layout.sensors)]
        )
    if layout.attitude:
        convert = attitude_from_angles if len(layout.attitude) == 3 else attitude_from_quaternions
        streams.append(Stream("attitude", convert(blocks[-1])))
    return _without_others_rows(streams, len(blocks[0])) if blocks else []


class _Table(NamedTuple):
    text: bytes
    header: Header
    layout: Layout
    groups: list[list[str]]
    """The names of each sensor's columns."""
    preamble: str


def _read_untimed(table: _Table, context: ReadContext) -> list[Floats]:
    """Return the rows of `_read_numbers` for a table that is timed by its preamble."""
    blocks, start_s = [], preambles.start_in(table.preamble, context)
    for names in table.groups:
        values, dropped = read_columns(table.text, table.header, names)
        context.note(*dropped)
        time_s = start_s + np.arange(len(values)) / (preambles.rate_in(table.preamble) or 1)
        blocks.append(np.column_stack([time_s, values]))
    return blocks


def _read_numbers(source: _Table, context: ReadContext) -> list[Floats] | None:
    """Return rows of time and values for each group of columns, or None unless all is numeric."""
    text, header, layout, groups, preamble = source
    # Each group is read with a time before it, so that its rows are a view and not a copy.
    first_time, *other_times = layout.times
    wanted = [name for names in groups or [[]] for name in (first_time, *names)] + other_times
    if not (numeric := read_plain_numbers(text, header, wanted)):
        return None
    table, dropped = numeric
    context.note(*dropped)
    if not (other_times or layout.times[first_time] or context.options.time_unit):
        preambles.refuse_sample_numbers(first_time, table[:, 0], preamble)
    time_s = _read_time(
        {name: table[:, wanted.index(name)] for name in layout.times}, layout, context
    )
    blocks = np.hsplit(table, np.cumsum([len(names) + 1 for names in groups], dtype=int))[:-1]
    for rows in blocks:
        rows[:, 0] = time_s
    return blocks


def _read_text(
    table: _Table, context: ReadContext
) -> tuple[list[Floats], pa.ChunkedArray | None, pa.ChunkedArray | None]:
    """Return the rows of `_read_numbers` for any table, and each row's sensor and device."""
    text, header, layout, groups, _ = table
    values = dict.fromkeys(name for names in groups for name in names)
    labels = (layout.sensor_column, layout.device_column)
    wanted = [*layout.times, *values, *filter(None, labels)]
    cells, dropped = read_cells(text, header, wanted)
    context.note(*dropped)
    time_s = _read_time(_time_columns(cells, layout), layout, context)
    _check_repeated_headers(cells, time_s)
    blocks = [
        np.array([time_s, *(as_numbers(cells[name], name) for name in names)]).T for names in groups
    ]
    sensors, devices = (cells[name] if name else None for name in labels)
    return blocks, sensors, devices


def _time_columns(cells: pa.Table, layout: Layout) -> dict[str, Column]:
    """Return the columns of times. One of bare dates is joined with the one of clock times."""
    import pyarrow.compute as pc  # slow to import, and numeric tables do without it

    columns = {name: cells[name] for name in layout.times}
    with_clock = [column for column in columns.values() if not _is_numeric(column)]
    if with_clock and "date" in columns and _is_numeric(columns["date"]):
        columns["date"] = pc.binary_join_element_wise(columns["date"], with_clock[0], " ")
    return columns


def _split_by_sensor(
    sensor_column: pa.ChunkedArray | None, layout: Layout, axes: Axes, rows: Floats
) -> list[Stream]:
    """Split the rows of unnamed x, y and z columns by the sensor that each row names.

    A column that is just called `type` may as well name activities.
    """
    streams, vague = [], layout.sensor_column in (None, "type")
    if sensor_column is not None:
        labels = sensor_column.combine_chunks().dictionary_encode()
        for index, label in enumerate(labels.dictionary.to_pylist()[:100]):
            if kind := sensor_in(label) or (None if vague else ANDROID_TYPES.get(label.strip())):
                streams.append(Stream(kind, rows[labels.indices.to_numpy() == index], axes.to_si))
    return [Stream("acceleration", rows, axes.to_si, True)] if vague and not streams else streams


def _check_repeated_headers(cells: pa.Table, time_s: Floats) -> None:
    """Refuse files that were pasted together, if their columns differ or their times overlap."""
    import pyarrow.compute as pc  # slow to import, and numeric tables do without it

    headers = np.zeros(len(cells), dtype=bool)
    for name in cells.column_names:
        found = pc.index_in(
            pc.utf8_lower(pc.utf8_trim(cells[name], " \"'")), pa.array(cells.column_names)
        )
        columns = pc.fill_null(found, -1).to_numpy()
        if {*np.unique(columns).tolist()} - {-1, cells.column_names.index(name)}:
            raise RecordingError("The header comes again in another order. Send each part apart.")
        headers |= columns >= 0
    after = np.flatnonzero(headers[1:-1]) + 2
    if not _is_dated(time_s) and (time_s[after] < time_s[after - 2] - MAX_GAP_S).any():
        raise RecordingError("The times start again under a second header. Send each part apart.")


def _without_others_rows(streams: list[Stream], count: int) -> list[Stream]:
    """Drop from each stream the rows that hold only other sensors.

    A row may hold just one of the sensors. Only one that holds none counts as lost.
    """
    filled = [np.asarray(np.isfinite(stream.rows[:, 1:]).any(axis=1)) for stream in streams]
    if all(own.all() for own in filled) or any(
        len(s.rows) != count for s in streams if s.kind != "attitude"
    ):
        return streams
    empty = ~np.any([own for own in filled if len(own) == count], axis=0)
    return [
        replace(
            stream, rows=stream.rows[own | (empty if index == 0 and len(own) == count else False)]
        )
        for index, (stream, own) in enumerate(zip(streams, filled, strict=True))
    ]


def _read_time(cells: dict[str, Column], layout: Layout, context: ReadContext) -> Floats:
    """Return the finest of the time columns, dated by another if it has no date itself."""
    found, faults = {}, []
    for name in layout.times:
        own = replace(context, notes=[])  # only the notes of the columns that are used are told
        try:
            found[name] = (_read_clock(cells[name], name, layout, own), own.notes)
        except RecordingError as error:
            faults.append(error)
    if not found:
        raise faults[0]
    finest = next(iter(found))
    if len(found) > 1:
        ticks = {name: len(np.unique(times[:20_000])) for name, (times, _) in found.items()}
        finest = next(name for name in found if ticks[name] >= 0.5 * max(ticks.values()))
    time_s, notes = found[finest]
    if _is_dated(time_s):
        context.note(*notes)
        return time_s
    # A reset clock does no harm if another column dates the samples.
    context.note(*(note for note in notes if not note.startswith(RESET)))
    for dates_s, notes in found.values():
        if not _is_dated(dates_s):
            continue
        tick_s = np.diff(np.unique(dates_s[np.isfinite(dates_s)])).min(initial=np.inf)
        if tick_s <= 60:  # a spreadsheet may have rounded them to hours
            context.note(*notes)
            if tick_s > 2:
                return np.asarray(time_s + np.nanmedian(dates_s - time_s) + tick_s / 2)
            return clocks.anchored(time_s, dates_s, truncated=not np.nan_to_num(dates_s % 1).any())
    context.note(*(note for _, told in found.values() for note in told if note.startswith(RESET)))
    # A plain `time` in seconds counts from a zero that its writer chose. Others count from boot.
    if re.fullmatch(r"time( \(s\))?", finest) and not notes and _is_numeric(cells[finest]):
        return time_s
    return time_s - np.min(time_s, initial=np.inf, where=np.isfinite(time_s))


def _read_clock(column: Column, name: str, layout: Layout, context: ReadContext) -> Floats:
    if _is_numeric(column):
        return clocks.in_seconds(as_numbers(column, name), context, layout.times[name])
    time_s = clocks.from_text(column, context)
    if np.isnan(time_s).mean() > 0.5:
        example = column[int(np.isnan(time_s).argmax())].as_py()
        raise RecordingError(
            f"The {name} column holds times that cannot be read, such as {example[:40]!r}."
            " Use seconds, or ISO 8601 with the seconds' fractions."
        )
    return time_s


def _is_numeric(column: Column) -> bool:
    return isinstance(column, np.ndarray) or not any(
        ":" in cell for cell in column[:20].to_pylist()
    )


def _is_dated(time_s: Floats) -> bool:
    return bool(
        np.count_nonzero(time_s >= FIRST_DATE_S) > np.count_nonzero(np.isfinite(time_s)) / 2
    )
