"""Child processes that are started again if they die, and never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from typing import Any, Self

_PR_SET_PDEATHSIG = 1
_RESTART_AFTER_S = 2
_GRACE_S = 25


class Child:
    """A child process that runs for the length of a `with` block.

    It has a process session of its own, so that Ctrl-C reaches only the parent, which then stops
    its children in order. On Linux it gets `orphan_signal` if the parent dies.
    """

    _process: subprocess.Popen[bytes]
    _asked: bool

    def __init__(
        self,
        name: str,
        command: list[str],
        *,
        stop_signal: int = signal.SIGTERM,
        orphan_signal: int = signal.SIGKILL,
        **options: Any,
    ) -> None:
        self.name = name
        self._command = command
        self._stop_signal = stop_signal
        self._orphan_signal = orphan_signal
        self._options = options

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_S)
        self._kill_group()
        self._process.wait()

    @property
    def running(self) -> bool:
        """Whether the process is alive."""
        return self._process.poll() is None

    @property
    def pid(self) -> int:
        """The current process's id, which changes with each restart."""
        return self._process.pid

    def ask_to_stop(self) -> None:
        """Send the stop signal once, without waiting for the process to end."""
        if not self._asked:  # a second signal would tell Celery to abandon its tasks
            self._asked = True
            self._process.send_signal(self._stop_signal)

    def restart_if_dead(self) -> None:
        """Start the process again if it has died, but no sooner than 2 s after its last start."""
        if not self.running and time.monotonic() - self._started > _RESTART_AFTER_S:
            print(f"swaylog: The {self.name} stopped. Starting it again.", file=sys.stderr)
            self._kill_group()
            self._start()

    def _start(self) -> None:
        signal_when_orphaned = None
        if sys.platform == "linux":
            prctl = ctypes.CDLL(None).prctl
            signal_when_orphaned = partial(prctl, _PR_SET_PDEATHSIG, self._orphan_signal)
        self._started, self._asked = time.monotonic(), False
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=signal_when_orphaned,
            **self._options,
        )

    def _kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
