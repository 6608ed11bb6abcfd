"""`swaylog upload`: send recordings on disk to a server."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaitcore import RecordingError
from gaitcore.formats.funf import archived_at_s
from gaitcore.formats.funf.cipher import as_database
from gaitcore.walking.reasons import REASON_WORDING
from services.cli.client import Client
from services.cli.files.recordings import RecordingReader
from services.cli.terminal import Progress, printable, read_file
from services.study.infra.errors import (
    InvalidError,
    StudyError,
    UnauthenticatedError,
    UnavailableError,
)


def upload_files(
    client: Client,
    reader: RecordingReader,
    files: list[str],
    kind: Mapping[str, object],
    wait_s: int,
    as_json: bool,
) -> bool:
    """Upload each file and print its result. Returns whether all were sent and none rejected.

    `kind` holds the query parameters that say what kind of walking the files are.
    """
    if reader.started_at and len(files) > 1:
        raise InvalidError("--started-at takes one file, since each has its own start.")
    progress, succeeded = Progress(len(files)), True
    for name in files:
        result: dict[str, Any]
        try:
            with progress.file(name) as stage:
                stage("sending")
                batch, repeat = client.upload(
                    _content(reader, name),
                    **kind,
                    wait=wait_s,
                    **_options(reader, name),
                )
            result = {"file": name, **batch, "repeat": repeat}
        except (UnauthenticatedError, UnavailableError):
            raise  # the other files would fare no better
        except (RecordingError, StudyError) as error:
            result = {"file": name, "error": str(error)}
        if result["error"]:
            succeeded = False
        print(json.dumps(result) if as_json else "\n".join(_describe(result)), flush=True)
    return succeeded


def _content(reader: RecordingReader, name: str) -> bytes:
    """Read a file. With a password, decrypt it here, so that the password is never sent."""
    content = read_file(name)
    if reader.password:
        return as_database(content, [reader.password]) or content
    return content


def _options(reader: RecordingReader, name: str) -> dict[str, str | None]:
    """Return the query parameters that say how to read a file.

    Its name may identify a person, so only the time in a Funf archive's name is sent.
    """
    closed_s = archived_at_s(Path(name).name)
    options = {key: value for key, value in vars(reader).items() if key != "password"}
    return options | {"file_name": f"_{closed_s:.3f}_" if closed_s else None}


def _describe(result: dict[str, Any]) -> list[str]:
    match result.get("status"):
        case None:
            return [printable(f"{result['file']}: not sent. {result['error']}")]
        case "rejected":
            outcome = f"rejected. {result['error']}"
        case "queued":
            outcome = "stored, and waiting for a worker"
        case _:
            outcome = f"processed, {result['walking_seconds']:.0f} s of walking"
    if reasons := dict.fromkeys(REASON_WORDING[each["reason"]] for each in result["set_aside"]):
        outcome += f", some set aside ({', '.join(reasons)})"
    if prediction := result["prediction"]:
        outcome += f", {prediction['wording']} ({prediction['impairment']:.2f})"
    before = ", sent before" if result["repeat"] else ""
    lines = [f"{result['file']}: {outcome} (batch {result['id']}{before})"]
    return [printable(line) for line in lines + [f"  {text}" for text in result["warnings"]]]
