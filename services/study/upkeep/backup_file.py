"""A backup's file: a tar whose members are written and read in order, and never all held.

The first member is plain JSON with the format and the master key's fingerprint. Each later one
is encrypted with that key, bound to its name and its place. The last marks the end.
"""

import io
import json
import secrets
import tarfile
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from services.study.infra.encryption import DecryptionError, decrypt, encrypt
from services.study.infra.errors import SetupError

FORMAT = 1

_FIRST, _LAST = "swaylog-backup.json", "end"

Member = tuple[str, bytes]


def write(file: BinaryIO, fingerprint: bytes, key: bytes, members: Iterable[Member]) -> None:
    head = {"format": FORMAT, "key_fingerprint": fingerprint.hex(), "id": secrets.token_hex(16)}
    with tarfile.open(fileobj=file, mode="w|", bufsize=2**20) as archive:

        def add(name: str, content: bytes) -> None:
            info = tarfile.TarInfo(name)
            info.size, info.mode = len(content), 0o600
            archive.addfile(info, io.BytesIO(content))
            _forget_members(archive)

        add(_FIRST, json.dumps(head).encode())
        place = 0
        for name, content in members:
            add(name, encrypt(key, content, f"{head['id']} {place} {name}"))
            place += 1
        add(_LAST, encrypt(key, b"", f"{head['id']} {place} {_LAST}"))


def read(file: BinaryIO, keys: dict[bytes, bytes]) -> Iterator[Member]:
    """It raises at the first damage, and also if the end is missing."""
    members = _members(file)
    try:
        name, content = next(members)
        head = json.loads(content if name == _FIRST else "")
        version, fingerprint, own_id = head["format"], head["key_fingerprint"], head["id"]
        key = keys.get(bytes.fromhex(fingerprint))
    except (StopIteration, tarfile.TarError, ValueError, KeyError, TypeError):
        raise SetupError("This is not a Swaylog backup.") from None
    if version != FORMAT:
        raise SetupError("This backup was made by a newer Swaylog.")
    if key is None:
        raise SetupError("The master key is not the one that was in use when this was backed up.")
    try:
        for place, (name, encrypted) in enumerate(members):
            content = decrypt(key, encrypted, f"{own_id} {place} {name}")
            if name == _LAST:
                return
            yield name, content
    except (tarfile.TarError, DecryptionError):
        pass
    raise SetupError("The backup is damaged or cut short. The database is as it was.")


def _members(file: BinaryIO) -> Iterator[Member]:
    with tarfile.open(fileobj=file, mode="r|", bufsize=2**20) as archive:
        while info := archive.next():
            content = archive.extractfile(info) if info.isfile() else None
            yield info.name, content.read() if content else b""
            _forget_members(archive)


def _forget_members(archive: tarfile.TarFile) -> None:
    """It would otherwise keep an entry for each of millions of batches."""
    vars(archive)["members"].clear()
