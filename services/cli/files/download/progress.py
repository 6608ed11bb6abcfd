"""Show how far a run is, on standard error: a bar on a terminal, or else an occasional line."""

import sys
import time
from typing import Self

from rich import progress
from rich.console import Console

_LOG_EVERY_S, _DRAW_EVERY_S = 10, 0.1


class ProgressBar:
    """Counts up to `total` for the length of a `with` block."""

    def __init__(self, total: int) -> None:
        self._bar = progress.Progress(
            progress.TextColumn("{task.description:<14}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            auto_refresh=False,  # that takes a thread, which must not run while workers are forked
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("Starting", total=total)
        self._on_terminal, self._shown = sys.stderr.isatty(), time.monotonic()

    def __enter__(self) -> Self:
        if self._on_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._on_terminal:
            self._bar.stop()

    def advance(self, stage: str, amount: float) -> None:
        """Count some work as done, and name what is going on."""
        self._bar.update(self._task, description=stage, advance=amount)
        if time.monotonic() - self._shown < (_DRAW_EVERY_S if self._on_terminal else _LOG_EVERY_S):
            return
        self._shown = time.monotonic()
        if self._on_terminal:
            self._bar.refresh()
        else:
            print(f"{self._bar.tasks[0].percentage:.0f}%: {stage}", file=sys.stderr)
