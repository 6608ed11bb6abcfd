"""Spread work over the cores, in processes that never outlive the command."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self, TypeVar

from services.study.infra.errors import InvalidError

_MAX_DEFAULT_JOBS = 4
_QUEUED_FOR_EACH = 4

T = TypeVar("T")


class Workers:
    """A pool of processes for the length of a `with` block. Leaving it ends them at once."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs or min(os.cpu_count() or 1, _MAX_DEFAULT_JOBS)
        # Forking spares each process its imports, but is safe only on Linux.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pool = ProcessPoolExecutor(self._jobs, context, initializer=_start_worker)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in multiprocessing.active_children():
            process.kill()
        self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Yield the function's result for each tuple of arguments, in order.

        Only a few are queued at a time, so neither tasks nor results pile up.
        """
        queued: deque[Future[T]] = deque()
        try:
            for arguments in tasks:
                queued.append(self._pool.submit(function, *arguments))
                if len(queued) >= self._jobs * _QUEUED_FOR_EACH:
                    yield queued.popleft().result()
            while queued:
                yield queued.popleft().result()
        except BrokenProcessPool:
            raise InvalidError(
                "A process was killed, most likely for lack of memory. Try --jobs 1."
            ) from None


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
