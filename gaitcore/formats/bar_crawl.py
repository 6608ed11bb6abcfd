"""Read Bar Crawl as published: Killian, Passino, Nandi, Madden and Clapp (2019), UCI set 515."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gaitcore.dose.labels import MAX_READING_BAC
from gaitcore.errors import DatasetError, RecordingError
from gaitcore.formats.table import find_header, read_cells, read_columns
from gaitcore.formats.unpacking import as_utf8, unpack
from gaitcore.numerics.arrays import Floats
from gaitcore.signals.cleaning import build_recording
from gaitcore.signals.recording import FIRST_DATE_S, GRAVITY_M_S2, Recording

ZONE = "America/New_York"

_MOTION = "all_accelerometer_data_pids_13.csv"
_COLUMNS = {"time": pa.float64(), "pid": pa.string(), **dict.fromkeys("xyz", pa.float32())}
_MAX_ACCELERATION_M_S2 = 50 * GRAVITY_M_S2
_PIECE_S = 3600


@dataclass(frozen=True)
class BarCrawlParticipant:
    """One Bar Crawl participant's motion and ankle readings."""

    pid: str
    time_s: Floats
    xyz: np.ndarray
    """In m/s² without gravity, in single precision, and in order of time."""
    readings: Floats
    """Rows of time and g/dL from the ankle: already moved 45 minutes earlier, never negative."""

    def pieces(self, also_cut_at_s: float = 0) -> Iterator[Floats]:
        """Yield rows of time, ax, ay, az, an hour at a time, which keeps the memory small."""
        hours = np.flatnonzero(np.diff(self.time_s // _PIECE_S)) + 1
        edges = np.unique(
            [0, *hours, np.searchsorted(self.time_s, also_cut_at_s), len(self.time_s)]
        )
        for first, stop in pairwise(edges):
            yield np.column_stack([self.time_s[first:stop], self.xyz[first:stop]])

    def recordings(self) -> Iterator[Recording]:
        """Yield a recording for each hour that has usable motion."""
        for rows in self.pieces():
            try:
                yield build_recording(rows, in_si=True)
            except RecordingError:  # an hour in which the phone only trickled
                continue

    def tac_at(self, time_s: Floats) -> Floats:
        """Interpolate the transdermal alcohol concentration at each time.

        NaN outside the readings.
        """
        return np.asarray(
            np.interp(time_s, self.readings[:, 0], self.readings[:, 1], left=np.nan, right=np.nan)
        )


def read_bar_crawl(
    folder: Path, exclude: tuple[str, ...] = (), progress: Callable[[str], None] = lambda _: None
) -> tuple[list[BarCrawlParticipant], list[str]]:
    """Return the people who have both motion and readings, and notes on the faults found."""
    try:
        motion, notes = _read_motion(_find(folder, _MOTION), progress)
        if unknown := {*exclude} - {*motion}:
            raise DatasetError(f"There is no {', '.join(sorted(unknown))} to exclude.")
        scales, readings = _read_scales(folder), _read_readings(folder, notes)
    except (RecordingError, OSError, pa.ArrowException) as error:
        raise DatasetError(f"Cannot read {folder} as Bar Crawl. {error!s:.300}") from None
    drinkers = []
    for pid in sorted({*motion} - {*exclude}):
        if pid not in readings or pid not in scales:
            notes.append(f"Left out {pid}, who has no readings or no known kind of phone.")
            continue
        time_s, xyz = map(np.concatenate, zip(*motion.pop(pid), strict=True))
        order = np.flatnonzero((np.abs(xyz) < _MAX_ACCELERATION_M_S2 / scales[pid]).all(axis=1))
        if dropped := len(xyz) - len(order):
            notes.append(f"Dropped {dropped:,} rows of {pid} with impossible readings.")
        order = order[np.argsort(time_s[order], kind="stable")]
        drinkers.append(
            BarCrawlParticipant(
                pid, time_s[order], xyz[order] * np.float32(scales[pid]), readings[pid]
            )
        )
    return drinkers, notes


def _find(folder: Path, name: str) -> Path:
    for path in (folder / name, folder / f"{name}.gz"):
        if path.is_file():
            return path
    raise DatasetError(f"{folder} is not a Bar Crawl folder: it has no {name}, plain or gzipped.")


def _read_motion(
    path: Path, progress: Callable[[str], None]
) -> tuple[dict[str, list[tuple[Floats, np.ndarray]]], list[str]]:
    """Read each person's times and accelerations, with notes on the dropped rows.

    It reads a block at a time, since the text is several times the size of its numbers.
    """
    broken = 0

    def skip(_: csv.InvalidRow) -> str:
        nonlocal broken
        broken += 1
        return "skip"

    blocks = csv.open_csv(
        pa.input_stream(str(path)),
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(invalid_row_handler=skip),
        csv.ConvertOptions(column_types=_COLUMNS, include_columns=list(_COLUMNS)),
    )
    motion: dict[str, list[tuple[Floats, np.ndarray]]] = defaultdict(list)
    total = undated = 0
    for block in blocks:
        time_s = block["time"].to_numpy(zero_copy_only=False) / 1000
        xyz = np.column_stack([block[axis].to_numpy(zero_copy_only=False) for axis in "xyz"])
        dated = (time_s > FIRST_DATE_S) & (time_s < 10 * FIRST_DATE_S)
        people = pc.dictionary_encode(block["pid"])
        for index, pid in enumerate(people.dictionary.to_pylist()):
            own = dated & (people.indices.to_numpy() == index)
            motion[pid].append((time_s[own], xyz[own]))
        total, undated = total + len(block), undated + int((~dated).sum())
        progress(f"read {total:,} rows")
    faults = {"with no date, such as time 0": undated, "that were cut short": broken}
    return motion, [f"Dropped {count:,} rows {fault}." for fault, count in faults.items() if count]


def _text(path: Path) -> bytes:
    return as_utf8(unpack(path.read_bytes())[0])


def _read_scales(folder: Path) -> dict[str, float]:
    """Return each person's factor to m/s². iPhones report g, and Androids m/s²."""
    text, names = _text(_find(folder, "phone_types.csv")), ["pid", "phonetype"]
    cells, _ = read_cells(text, find_header(text, names, "See phone_types.csv.", "table"), names)
    scales = {"iphone": GRAVITY_M_S2, "android": 1.0}
    kinds = {row["pid"].strip(): row["phonetype"].strip().lower() for row in cells.to_pylist()}
    return {pid: scales[kind] for pid, kind in kinds.items() if kind in scales}


def _read_readings(folder: Path, notes: list[str]) -> dict[str, Floats]:
    readings: dict[str, Floats] = {}
    for path in sorted((folder / "clean_tac").iterdir()):
        if not (match := re.fullmatch(r"([^.]+)_clean_TAC\.csv(\.gz)?", path.name)):
            continue
        text, names = _text(path), ["timestamp", "tac_reading"]
        rows, _ = read_columns(text, find_header(text, names, f"See {path.name}.", "table"), names)
        rows = rows[(rows[:, 0] > FIRST_DATE_S) & (np.abs(rows[:, 1]) <= MAX_READING_BAC)]
        rows = np.maximum(rows[np.unique(rows[:, 0], return_index=True)[1]], 0)
        if twin := next(
            (pid for pid, other in readings.items() if np.array_equal(other, rows)), None
        ):
            notes.append(
                f"The readings of {twin} and {match[1]} are identical, so at least one's are wrong."
            )
        if len(rows):
            readings[match[1]] = rows
    return readings
