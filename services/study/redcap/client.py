"""Read from REDCap's API, one request at a time. Nothing here can write to a project."""

import csv
import io
import json
import re
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from services.study.infra import http_client
from services.study.infra.allowed_addresses import Networks
from services.study.infra.errors import InvalidError

TIMEOUT_S = 60
MAX_TOTAL_S = 600
MAX_REPLY_BYTES = 32 * 2**20
MAX_TOTAL_BYTES = 64 * 2**20
MAX_ROWS = 100_000
PAUSE_S = 0.5
"""Between requests. That is a fifth of the rate at which REDCap bans an address."""

ROW_KEYS = ("redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance")
_RECORDS_AT_ONCE = 250
_NOT_REDCAP = "The reply is not REDCap's, or was cut short. Its address usually ends in /api/."

Row = dict[str, str]


@dataclass
class Client:
    """Asks one project. Each method raises `InvalidError` with the cause of a failure."""

    url: str
    token: str = field(repr=False)
    allowed: Networks
    before_request: Callable[[], None] | None = None
    _began: float = field(default_factory=time.monotonic)
    _bytes: int = 0

    def document(self, content: str) -> Any:
        """Return the JSON of the `project` or its `metadata`."""
        try:
            return json.loads(self._ask(content=content, format="json").replace("\\u0000", " "))
        except (ValueError, RecursionError):
            raise InvalidError(_NOT_REDCAP) from None

    def records(
        self, id_field: str, fields: Collection[str], columns: Collection[str]
    ) -> list[Row]:
        """Export some fields of every record, and keep only `columns` of what comes with them."""
        kept = {id_field, *ROW_KEYS, *columns}
        ids = list(dict.fromkeys(row[id_field] for row in self._export([id_field], [], kept)))
        rows: list[Row] = []
        for at in range(0, len(ids), _RECORDS_AT_ONCE):
            some = ids[at : at + _RECORDS_AT_ONCE]
            found = self._export([id_field, *sorted({*fields} - {id_field})], some, kept)
            if {row[id_field] for row in found} != {*some}:
                raise InvalidError("The export does not have the records that REDCap had listed.")
            if rows and rows[0].keys() != found[0].keys():
                raise InvalidError("The export's fields changed while it was being read.")
            rows += found
            if len(rows) > MAX_ROWS:
                raise InvalidError(f"The export has over {MAX_ROWS:,} rows, which is the limit.")
        return rows

    def _export(self, fields: Sequence[str], records: Sequence[str], kept: set[str]) -> list[Row]:
        text = self._ask(
            content="record",
            format="csv",
            type="flat",
            rawOrLabel="raw",
            csvDelimiter=",",
            decimalCharacter=".",
            exportSurveyFields="true" if records else "false",
            **{f"fields[{i}]": name for i, name in enumerate(fields)},
            **{f"records[{i}]": name for i, name in enumerate(records)},
        )
        if not text.strip():
            return []
        lines = filter(None, csv.reader(io.StringIO(text, newline=""), strict=True))
        try:
            header = next(lines)
            if fields[0] not in header:
                raise InvalidError(_NOT_REDCAP)
            cells = (zip(header, line, strict=True) for line in lines)
            return [{name: x for name, x in row if name in kept} for row in cells]
        except (csv.Error, ValueError):
            raise InvalidError(_NOT_REDCAP) from None

    def _ask(self, **form: str) -> str:
        if self._bytes:
            time.sleep(PAUSE_S)
        if time.monotonic() - self._began > MAX_TOTAL_S:
            raise InvalidError(f"REDCap took over {MAX_TOTAL_S // 60} minutes in all.")
        if self.before_request:
            self.before_request()
        post = http_client.Post(
            self.url,
            {"Content-Type": "application/x-www-form-urlencoded"},
            urlencode({"token": self.token, "returnFormat": "json", **form}).encode(),
        )
        status, body = http_client.fetch(post, self.allowed, TIMEOUT_S, MAX_REPLY_BYTES)
        self._bytes += len(body)
        if self._bytes > MAX_TOTAL_BYTES:
            raise InvalidError(f"The replies are over the limit of {MAX_TOTAL_BYTES >> 20} MiB.")
        text = body.decode("utf-8-sig", errors="replace").replace("\0", "")
        if 300 <= status < 400:
            raise InvalidError("The address redirects, which is not followed. Give the final one.")
        if said := _error_in(text):
            said = re.sub(re.escape(self.token), "…", said, flags=re.IGNORECASE)
            raise InvalidError(f"REDCap refused with status {status}: {printable(said)}")
        if status != 200:
            raise InvalidError(f"The server answered with status {status}.")
        return text


def printable(text: str) -> str:
    """Return the start of a text from REDCap as one line that can be stored."""
    return " ".join("".join(c if c.isprintable() else " " for c in text[:300]).split())


def _error_in(text: str) -> str | None:
    if text.startswith("ERROR:"):
        return text.removeprefix("ERROR:")
    if re.match(r'\s*\{\s*"error"', text):
        with suppress(ValueError, RecursionError):
            return str(json.loads(text)["error"])
    return None
