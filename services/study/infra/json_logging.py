"""Logs as lines of JSON. They hold ids and the names of operations, and nothing that users sent."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

_context: ContextVar[dict[str, Any]] = ContextVar("log context")


def context() -> dict[str, Any]:
    """Return the fields that are added to each log line of this request or task."""
    return _context.get({})


def begin(**fields: Any) -> None:
    """Set the fields to add to each log line, until the next request or task begins."""
    _context.set(fields)


def configure(part: str, level: str) -> None:
    """Send this process's log to stderr as JSON, with `part` naming the process.

    `level` applies to Swaylog alone. Libraries log only warnings and errors, since at lower levels
    some of them log URLs.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines(part))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("services").setLevel(level.upper())
    logging.captureWarnings(True)


class JsonLines(logging.Formatter):
    """A formatter that writes each record as one line of JSON.

    An exception is logged with its type and stack. Its message is left out, since that may quote a
    row or a token.
    """

    def __init__(self, part: str) -> None:
        super().__init__()
        self._part = part

    def format(self, record: logging.LogRecord) -> str:
        """Return the record as JSON, with the fields of the current request or task."""
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "part": self._part,
            "message": record.getMessage().strip(),
            **context(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            kind, error, trace = record.exc_info
            line["error"] = kind.__name__
            if state := getattr(getattr(error, "orig", None), "sqlstate", None):
                line["sqlstate"] = state
            frames = traceback.extract_tb(trace) if hasattr(trace, "tb_lasti") else []
            line["stack"] = [f"{each.filename}:{each.lineno} {each.name}" for each in frames]
        return json.dumps(line, default=str)
