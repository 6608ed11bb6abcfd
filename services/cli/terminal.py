"""What the commands share in talking to a person: files, progress and plain text."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console

from gaitcore import RecordingError

_QUIET_S = 3
"""In a log, progress is reported only after this long, and at most this often."""


def console() -> Console:
    """Make a console that reads no markup, since it prints users' file names."""
    width = None if sys.stdout.isatty() else 140
    return Console(markup=False, highlight=False, emoji=False, width=width)


def printable(text: str) -> str:
    """Replace control characters, which a terminal would obey, by question marks."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text.encode(errors="replace").decode())


def read_file(name: str) -> bytes:
    """Return a file's bytes. Raises `RecordingError` if it cannot be read."""
    try:
        return Path(name).read_bytes()
    except OSError as error:
        raise RecordingError(f"Cannot read the file: {error.strerror}.") from None


class Progress:
    """Shows progress on standard error: a spinner on a terminal, or else an occasional line."""

    def __init__(self, total: int) -> None:
        self._total, self._begun = total, 0
        self._reported = time.monotonic()

    @contextmanager
    def file(self, name: str) -> Iterator[Callable[[str], None]]:
        """Begin the next file. Yields a function to call with the name of each stage."""
        self._begun += 1
        label = printable(name)
        if self._total > 1:
            label = f"[{self._begun}/{self._total}] {label}"
        if not sys.stderr.isatty():
            yield lambda stage: self._log(f"{label}: {stage}")
            return
        from rich.text import Text

        with Console(stderr=True).status(Text(label)) as status:
            yield lambda stage: status.update(Text(f"{label}: {stage}"))

    def _log(self, line: str) -> None:
        if time.monotonic() - self._reported >= _QUIET_S:
            self._reported = time.monotonic()
            print(line, file=sys.stderr)
