"""Funf's encryption: single DES in ECB mode. It protects nothing, and is only undone here."""

import hashlib
import io
from collections.abc import Iterable

import numpy as np
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

from gaitcore.formats.funf.des import decrypt_blocks
from gaitcore.numerics.arrays import pieces

SQLITE = b"SQLite format 3\0"
DEFAULT_PASSWORD = "changeme"

_SALT = bytes.fromhex("a6ab0993f4ccee10")
_HASHES = 135
_BLOCKS_AT_ONCE = 2**17
_SAMPLED_BLOCKS, _SLOTS = 2**17, 2**16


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
            if _decrypt_opening(content, key) == SQLITE:
                return _decrypt_file(content, key)
    return None


def _decrypt_opening(content: bytes, key: bytes) -> bytes:
    """Decrypt two blocks, without building a key's tables. Triple DES with one key is DES."""
    return Cipher(TripleDES(key * 3), modes.ECB()).decryptor().update(content[: len(SQLITE)])


def _decrypt_file(content: bytes, key: bytes) -> bytes:
    """Decrypt a whole archive.

    DES is slow and an archive repeats itself, so its common blocks are decrypted only once.
    """
    blocks = np.frombuffer(content, np.int64, len(content) // 8)
    seen, counts = np.unique(blocks[:: len(blocks) // _SAMPLED_BLOCKS + 1], return_counts=True)
    common = seen[np.argsort(counts)[np.count_nonzero(counts == 1) :]]
    # A hash table without probing, in which an empty slot holds the first block.
    coded, decoded = np.full((2, _SLOTS), [blocks[:1], decrypt_blocks(blocks[:1], key)])
    coded[common % _SLOTS] = common
    used = np.unique(common % _SLOTS)
    decoded[used] = decrypt_blocks(coded[used], key)
    plain = io.BytesIO()
    for own, _, _ in pieces(len(blocks), _BLOCKS_AT_ONCE):
        slots = blocks[own] & _SLOTS - 1
        rare = np.flatnonzero(coded.take(slots) != blocks[own])
        piece = decoded.take(slots)
        piece[rare] = decrypt_blocks(blocks[own].take(rare), key)
        plain.write(piece.data)
    if piece[-1:].tobytes() == b"\x08" * 8:  # whole pages leave a whole block of padding
        plain.truncate(plain.tell() - 8)
    return plain.getvalue()
