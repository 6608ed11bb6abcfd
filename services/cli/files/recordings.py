"""Read users' recordings from disk, with what the options say about them."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gaitcore import ReadOptions, Recording, RecordingError, read_recording
from gaitcore.formats import read_unpacked
from gaitcore.formats.file_names import Sensor, sensor_of_name
from gaitcore.formats.funf import archived_at_s
from gaitcore.formats.options import TimeUnit, Units
from gaitcore.formats.streams import GUESSED
from services.cli.terminal import read_file
from services.study.infra.errors import InvalidError


@dataclass(frozen=True)
class RecordingReader:
    """Reads recordings from disk, with the options for what their files do not say."""

    units: Units | None = None
    time_unit: TimeUnit | None = None
    timezone: str | None = None
    password: str | None = None
    started_at: str | None = None

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone or "UTC")
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InvalidError(
                "--timezone must be an IANA time zone, such as Europe/London."
            ) from None

    def read(self, name: str, *, sensor: Sensor | None = None) -> Recording:
        """Read a file as a recording. `started_at` dates one that has no date of its own.

        `sensor` says whose columns they are, if they only say x, y and z.
        """
        is_gyroscope = sensor == "gyroscope"
        passwords = (self.password,) if self.password else ()
        closed_s = archived_at_s(Path(name).name)
        options = ReadOptions(
            self.units,
            self.time_unit,
            self.timezone,
            passwords,
            closed_s,
            is_gyroscope,
            is_other_sensor=sensor == "other",
        )
        recording = read_recording(read_file(name), options)
        if not (is_gyroscope or len(recording.accelerometer.time_s)):
            raise RecordingError("The recording has no accelerometer samples, only a gyroscope's.")
        named = sensor_of_name(Path(name).name)
        if GUESSED in recording.warnings and named in ("gyroscope", "other"):
            raise RecordingError(
                "This is not an accelerometer's file: it is named after another sensor, and its"
                " x, y and z hold no gravity. If it is one, name the columns ax, ay and az."
            )
        return self._dated(recording)

    def read_export(self, folder: Path, names: list[str]) -> Recording:
        """Read the files of an unpacked export, by their paths within its folder."""
        options = ReadOptions(self.units, self.time_unit, self.timezone)
        return self._dated(read_unpacked(names, lambda n: read_file(str(folder / n)), options))

    def _dated(self, recording: Recording) -> Recording:
        if self.started_at and not recording.is_dated:
            return replace(recording.shifted(self._start_s()), clock_assumed=False)
        return recording

    def _start_s(self) -> float:
        try:
            start = datetime.fromisoformat(self.started_at or "")
        except ValueError:
            start = None
        if start is None or not (start.tzinfo or self.timezone) or not 2001 < start.year < 2200:
            raise InvalidError(
                "--started-at takes a time with its offset, such as 2026-03-14T21:30:00+01:00."
            )
        if start.tzinfo is None:
            start = start.replace(tzinfo=ZoneInfo(self.timezone or "UTC"))
        return start.timestamp()


def files_in(names: list[str]) -> list[str]:
    """Expand each folder among the names into the files below it, leaving out hidden ones."""
    files = []
    for name in names:
        if not Path(name).is_dir():
            files.append(name)
            continue
        below = [path for path in sorted(Path(name).rglob("*")) if path.is_file()]
        shown = [
            p for p in below if not any(part.startswith(".") for part in p.relative_to(name).parts)
        ]
        if not shown:
            raise InvalidError(f"The folder {name} holds no files.")
        files += map(str, shown)
    return files
