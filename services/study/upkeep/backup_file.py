"""A backup's file format: a tar that is written and read in order, one member at a time.

The first member is plain JSON with the format and the master key's fingerprint. Each later one is
encrypted with that key, bound to its name and its position. The last marks the end.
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
    """Write members to a backup file, encrypted with a master key that has this fingerprint."""
    header = {"format": FORMAT, "key_fingerprint": fingerprint.hex(), "id": secrets.token_hex(16)}
    with tarfile.open(fileobj=file, mode="w|", bufsize=2**20) as archive:

        def add(name: str, content: bytes) -> None:
            info = tarfile.TarInfo(name)
            info.size, info.mode = len(content), 0o600
            archive.addfile(info, io.BytesIO(content))
            _forget_members(archive)

        add(_FIRST, json.dumps(header).encode())
        position = 0
        for name, content in members:
            add(name, encrypt(key, content, f"{header['id']} {position} {name}"))
            position += 1
        add(_LAST, encrypt(key, b"", f"{header['id']} {position} {_LAST}"))


def read(file: BinaryIO, keys: dict[bytes, bytes]) -> Iterator[Member]:
    """Yield a backup's decrypted members. `keys` holds master keys by fingerprint.

    Raises `SetupError` at the first damage, and also if the end is missing.
    """
    members = _members(file)
    try:
        name, content = next(members)
        if name != _FIRST:
            raise ValueError("the header is missing")
        header = json.loads(content)
        version, fingerprint, own_id = header["format"], header["key_fingerprint"], header["id"]
        key = keys.get(bytes.fromhex(fingerprint))
    except (StopIteration, tarfile.TarError, ValueError, KeyError, TypeError):
        raise SetupError("This is not a Swaylog backup.") from None
    if version != FORMAT:
        raise SetupError("This backup was made by a newer Swaylog.")
    if key is None:
        raise SetupError("The master key is not the one that was in use when this was backed up.")
    try:
        for position, (name, encrypted) in enumerate(members):
            content = decrypt(key, encrypted, f"{own_id} {position} {name}")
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
    """Clear tarfile's list of members, which would grow by one for each of millions of batches."""
    vars(archive)["members"].clear()
