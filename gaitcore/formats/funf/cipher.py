"""Funf's encryption: single DES in ECB mode. It protects nothing, and is only undone here."""

import hashlib
from collections.abc import Iterable

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

SQLITE = b"SQLite format 3\0"
DEFAULT_PASSWORD = "changeme"

_SALT = bytes.fromhex("a6ab0993f4ccee10")
_HASHES = 135


def key_of(password: str) -> bytes:
    digest = password.encode(errors="replace") + _SALT
    for _ in range(_HASHES):
        digest = hashlib.md5(digest, usedforsecurity=False).digest()
    return digest[:8]


def as_database(content: bytes, passwords: Iterable[str]) -> bytes | None:
    """The SQLite file, if this is one, plain or under one of the passwords or the default."""
    if content.startswith(SQLITE):
        return content
    for password in (*passwords, DEFAULT_PASSWORD):
        # Some Java runtimes skip the hashing, and take the password's first bytes as the key.
        for key in (key_of(password), password.encode(errors="replace")[:8].ljust(8, b"\0")):
            if _decrypt(content[: len(SQLITE)], key) == SQLITE:
                plain = _decrypt(content, key)
                return plain.removesuffix(b"\x08" * 8)  # whole pages leave a whole block of padding
    return None


def _decrypt(content: bytes, key: bytes) -> bytes:
    """Up to the last whole block. Triple DES with one key three times is DES."""
    return Cipher(TripleDES(key * 3), modes.ECB()).decryptor().update(content)
