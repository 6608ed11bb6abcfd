"""With this folder on PYTHONPATH, a worker dies on any recording that begins with "poison"."""

import os
import signal
import sys

if "worker" in sys.orig_argv:
    from gaitcore import ReadOptions, Recording, read_recording
    from services.study.ingest import recordings

    def read_or_die(content: bytes, options: ReadOptions) -> Recording:
        """Kill this process if the content is the poison, and otherwise read it."""
        if content.startswith(b"poison"):
            os.kill(os.getpid(), signal.SIGKILL)
        return read_recording(content, options)

    vars(recordings)["read_recording"] = read_or_die
