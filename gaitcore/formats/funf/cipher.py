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
    """Derive the DES key from a password, as Funf does."""
    digest = password.encode(errors="replace") + _SALT
    for _ in range(_HASHES):
        digest = hashlib.md5(digest, usedforsecurity=False).digest()
    return digest[:8]


def as_database(content: bytes, passwords: Iterable[str]) -> bytes | None:
    """Return the content as a plain SQLite file, or None if it is not one.

    If it is encrypted, each of the passwords is tried, and then the default.
    """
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
    """Decrypt up to the last whole block. Triple DES with one key three times is DES."""
    return Cipher(TripleDES(key * 3), modes.ECB()).decryptor().update(content)
