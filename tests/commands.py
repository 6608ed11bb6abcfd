"""Run the `swaylog` command in the tests' own process, which spares it seconds of imports."""

import io
import logging
import os
import signal
import sys
import warnings
from contextlib import ExitStack, chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

from services.cli.main import main


def invoke(*words, env=None, cwd="."):
    """Do as `tests.servers.swaylog`, for a command that ends by itself and does not fork.

    As in a process of its own, warnings and log records go to its standard error.
    """
    argv, stdout, stderr, status = ["swaylog", *map(str, words)], io.StringIO(), io.StringIO(), 0
    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        for setting in (
            patch.object(sys, "argv", argv),
            patch.dict(os.environ, env or {}),
            patch.object(logging.root, "handlers", []),
            patch.object(warnings, "showwarning", _show_warning),
            chdir(cwd),
            redirect_stdout(stdout),
            redirect_stderr(stderr),
        ):
            stack.enter_context(setting)
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
    if isinstance(status, str):
        print(status, file=stderr)
        status = 1
    return CompletedProcess(argv, status, stdout.getvalue(), stderr.getvalue())


def _show_warning(message, category, *_):
    if not issubclass(category, (DeprecationWarning, PendingDeprecationWarning, ResourceWarning)):
        print(message, file=sys.stderr)  # Python hides the others, though pytest does not
