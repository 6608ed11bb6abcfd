"""`swaylog backup`, `restore` and `rotate-key`."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from services.cli.service.databases import open_backend
from services.study.access import audit
from services.study.infra import keys, locks
from services.study.infra.encryption import key_as_text, new_key
from services.study.infra.errors import SetupError
from services.study.infra.folder_store import write_private, writing_private
from services.study.infra.settings import load_settings
from services.study.upkeep import backups, installation, reapplying

_REPEATED = {
    "erase_participant": "erasures",
    "withdraw": "withdrawals",
    "revoke_consent": "refusals or revocations of consent",
    "remove_staff": "removals of staff",
    "revoke_token": "revocations of tokens",
}
_UNDONE = """\
Repeat any others before phones and staff can reach the service:
  - Anyone who was erased is back, and has to be erased again.
  - Withdrawals, and refusals or revocations of consent, are undone, so collection resumes.
  - Removed staff are back, and revoked tokens work again.
Changes to passwords, second factors, clinicians' participants and settings are always undone."""


def back_up(data_dir: Path | None, target: str) -> None:
    """Write a backup to the file `target`, or to standard output if that is `-`."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no partial file is left
    with open_backend(data_dir) as backend:
        with _writing(target) as file:
            with backend.transaction() as work:
                audit.record_backup(work)
            counts = backups.back_up(backend, file)
        settings = backend.settings
    key = "SWAYLOG_MASTER_KEY" if settings.master_key else settings.data_dir / keys.MASTER_KEY_FILE
    _say(f"Backed up the database and {counts['files']:,} files.")
    _say(f"It cannot be restored without the master key, so keep a copy of {key} elsewhere.")
    if counts["lost"]:
        raise SetupError(f"It lacks {counts['lost']:,} files that are lost from the store.")


def restore(data_dir: Path | None, source: str, take_over_store: bool) -> None:
    """Restore a backup from the file `source`, or from standard input if that is `-`."""
    keys.master_keys(load_settings(data_dir))  # before any database is made
    with _reading(source) as file, open_backend(data_dir, new=True) as backend:
        installation.create_queue(backend)  # so that a wrong address stops it before the work
        counts = backups.restore(backend, file, take_over_store=take_over_store)
        installation.install(backend.settings)
        with backend.transaction() as work:
            outcome = reapplying.reapply(work)
            installation.write_admin_token(work)
    _say(f"Restored the database and {counts['files']:,} files.")
    _warn_of_later_changes(outcome)


def _warn_of_later_changes(outcome: reapplying.Outcome) -> None:
    made = f" ({outcome.backed_up_at:%Y-%m-%d %H:%M} UTC)" if outcome.backed_up_at else ""
    _say(f"WARNING: a restore undoes what happened since the backup{made}.")
    if outcome.repeated:
        _say("The store had notes of these later changes, which have been repeated:")
        for action, count in outcome.repeated.items():
            _say(f"  - {_REPEATED[action].capitalize()}: {count:,}")
    else:
        _say("The store has no notes of later changes, so none could be repeated.")
    if outcome.damaged_notes:
        _say(f"Damaged notes, which were left out: {outcome.damaged_notes:,}")
    _say(_UNDONE)


def rotate_key(data_dir: Path | None) -> None:
    """Move to a new master key, or finish a rotation that was interrupted."""
    with (
        open_backend(data_dir) as backend,
        locks.running_alone(backend.engine, "rotation") as alone,
    ):
        if not alone:
            raise SetupError("Another rotation is running.")
        with backend.transaction() as work:
            begun = keys.is_rotating(work)
        settings = backend.settings
        path = (settings.data_dir / keys.MASTER_KEY_FILE).resolve()  # it may be a link to a vault
        if settings.master_key:
            if not begun:
                raise SetupError(
                    "Set SWAYLOG_MASTER_KEY to NEW,OLD and restart every part with that first."
                )
            keys.rotate(backend)
            _say("The new key is in use. Move the old one out of SWAYLOG_MASTER_KEY, and keep it.")
        else:
            if not begun:
                write_private(path, f"{key_as_text(new_key())}\n{path.read_text()}".encode())
            keys.rotate(backend)
            newest, *older = map(key_as_text, keys.master_keys(settings).values())
            kept = path.with_suffix(".old")
            write_private(kept, _prepended(kept, older))
            write_private(path, f"{newest}\n".encode())
            _say(f"The new key is in {path}. Move {kept} off this machine.")
    _say("Earlier backups open only with the old key. Make a new backup now.")


def _prepended(path: Path, more: list[str]) -> bytes:
    return "\n".join([*more, path.read_text() if path.exists() else ""]).encode()


def _say(text: str) -> None:
    """Print to standard error, since standard output may be carrying the backup."""
    print(text, file=sys.stderr)


@contextmanager
def _writing(target: str) -> Iterator[BinaryIO]:
    if target == "-" and sys.stdout.isatty():
        raise SetupError("Give a file's name, or send the output to a file.")
    if target != "-" and os.path.lexists(target):
        raise SetupError(f"{target} exists already. Give a new name.")
    try:
        if target == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        else:
            with writing_private(Path(target).absolute()) as file:
                yield file
    except OSError as error:
        raise SetupError(f"Cannot write the backup: {error.strerror}.") from None


@contextmanager
def _reading(source: str) -> Iterator[BinaryIO]:
    try:
        with sys.stdin.buffer if source == "-" else Path(source).open("rb") as file:
            yield file
    except OSError as error:
        raise SetupError(f"Cannot read the backup: {error.strerror}.") from None
