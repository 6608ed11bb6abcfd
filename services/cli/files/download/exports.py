"""Find the files of a download that are one app's export, unpacked."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePosixPath

from gaitcore.formats.bundles import TABLE_SUFFIXES
from gaitcore.formats.columns import sensor_in, split_sensor
from services.cli.files.download.layout import sensor_of

_PHYPHOX_META = re.compile(r"(.*)/meta/(time|device)\.csv(\.gz)?", re.IGNORECASE)


def grouped_by_export(files: Iterable[str]) -> list[list[str]]:
    """Return a list of files for each export, and a list of one for every other file.

    An export is the tables beside phyphox's `meta` folder, or tables in one folder whose names
    differ only in the sensor, such as `walk_acc.csv` and `walk_gyro.csv`.
    """
    files = list(files)
    with_meta = {found[1] for file in files if (found := _PHYPHOX_META.fullmatch(file))}
    groups: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for file in files:
        groups[_export_of(file, with_meta) or ("", file)].append(file)
    return list(groups.values())


def main_file(export: list[str]) -> str:
    """Return the file by which an export is listed: its first table of acceleration."""
    tables = [file for file in export if not _PHYPHOX_META.fullmatch(file)]
    return next((file for file in tables if sensor_of(file) == "accelerometer"), export[0])


def _export_of(file: str, with_meta: set[str]) -> tuple[str, ...] | None:
    """Return a key that all the files of an export share, or None if the file is in none."""
    if meta := _PHYPHOX_META.fullmatch(file):
        return (meta[1],)
    folder, table = file.rpartition("/")[0], PurePosixPath(file.lower().removesuffix(".gz"))
    if table.suffix not in TABLE_SUFFIXES:
        return None
    if folder in with_meta and (sensor_in(table.stem) or sensor_of(file) != "other"):
        return (folder,)
    kind, rest = split_sensor(table.stem.replace("uncalibrated", ""))
    return (folder, rest) if kind else None
