"""Find the people and files of a download, and tell from a file's path which sensor it holds."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from gaitcore.formats.file_names import Sensor, sensor_of_name
from services.cli.terminal import printable
from services.study.infra.errors import InvalidError

_OTHER_SENSOR = re.compile(
    r"(android|ios)?(phone)?(relative)?"
    r"(gps|locations?|identifiers|magnetometer|magneticfield|gravity|rotation|orientation|compass"
    r"|barometer|light|proximity|wifi|bluetooth(devices)?|battery(level)?|powerstate|reachability"
    r"|calls|texts|messages|audiorecordings|voicerecording|survey(answers|timings)|app)"
    r"(uncalibrated)?(data|log)?"
)
"""It must match a whole name, so that `light-shoes.csv` is still read."""

_ADVICE = "Unpack a study's zip, or split a table of several people, into a folder for each."


class Download:
    """A folder with a subfolder for each person. Hidden entries and `out` are no part of it."""

    def __init__(self, root: Path, out: Path) -> None:
        self.root, self._out = root, out.resolve()
        if self._out == root.resolve():
            raise InvalidError("--out must be another folder than the download itself.")
        if root.is_file():
            raise InvalidError(printable(f"--out needs a folder, and {root} is a file. {_ADVICE}"))
        try:
            entries = sorted(path for path in root.iterdir() if self._belongs(path))
        except OSError as error:
            raise InvalidError(
                printable(f"--out needs a folder to analyse. {root}: {error.strerror}.")
            ) from None
        self.people = [path.name for path in entries if path.is_dir()]
        self.loose_files = [path.name for path in entries if not path.is_dir()]
        if not self.people:
            raise InvalidError(
                printable(f"{root} needs a subfolder for each person. It has none. {_ADVICE}")
            )
        if found := next((name for name in self.people if _is_sensor_folder(name)), None):
            raise InvalidError(
                printable(
                    f"{root} looks like one person's folder, since it holds {found}."
                    " Give the folder above it, with a subfolder for each person."
                )
            )

    def files_of(self, person: str) -> Iterator[str]:
        """Yield the paths of a person's files within the download, in order of name.

        A folder that cannot be listed, or a link to a folder, is yielded like a file, so that it
        is reported.
        """
        folder = self.root / person
        try:
            names = sorted(os.listdir(folder))  # noqa: PTH208, since names take less memory
        except OSError:
            yield person
            return
        for name in names:
            path = folder / name
            if not self._belongs(path):
                continue
            if os.path.isdir(path) and not path.is_symlink():  # noqa: PTH112, it never raises
                yield from self.files_of(f"{person}/{name}")
            else:
                yield f"{person}/{name}"

    def may_hold_several(self, person: str) -> bool:
        """Return whether several folders in a person's each have an accelerometer's folder.

        That is how a whole study looks, if the folder above it was given.
        """
        paths = (PurePosixPath(file).parts for file in self.files_of(person))
        return len({p[1] for p in paths if any(map(_is_sensor_folder, p[2:-1]))}) > 1

    def _belongs(self, path: Path) -> bool:
        if path.name.startswith(".") or path.name == "__MACOSX":
            return False
        return path.name != self._out.name or path.resolve() != self._out


def sensor_of(file: str) -> Sensor:
    """Return the sensor that a path within the download names. The innermost name decides.

    Platforms call the columns of every sensor x, y and z, so the content cannot tell.
    """
    return _innermost_sensor(file)[0]


def is_skipped(file: str) -> bool:
    """Return whether a path is so plainly another sensor's that the file need not be opened."""
    return _innermost_sensor(file)[1]


def _innermost_sensor(file: str) -> tuple[Sensor, bool]:
    """Return the sensor, and whether it is another sensor that makes up a whole name."""
    if PurePosixPath(file).name.startswith("schema-"):  # RADAR-base describes each folder's columns
        return "other", True
    for name in reversed(PurePosixPath(file).parts[1:]):
        if _OTHER_SENSOR.fullmatch(re.sub(r"\..*|[^a-z]", "", name.lower())):
            return "other", True
        if sensor := sensor_of_name(name):
            return sensor, False
    return "accelerometer", False


def _is_sensor_folder(name: str) -> bool:
    return bool(re.fullmatch(r"accelerometer|android_phone_acceleration", name.lower()))
