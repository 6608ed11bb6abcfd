"""Load the service's modules without the garbage collector getting in the way."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """Import modules in a `with` block, and keep the collector from ever scanning them.

    They last as long as the process. Scanning them takes a quarter of its start, and slows its end.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
