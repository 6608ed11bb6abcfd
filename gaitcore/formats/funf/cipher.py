"""Funf's encryption: single DES in ECB mode. It protects nothing, and is only undone here."""

import hashlib
import io
from collections.abc import Iterable

import numpy as np
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

from gaitcore.formats.funf.des import decrypt_blocks
from gaitcore.numerics.arrays import Ints, pieces

SQLITE = b"SQLite format 3\0"
DEFAULT_PASSWORD = "changeme"

_SALT = bytes.fromhex("a6ab0993f4ccee10")
_HASHES = 135
_BLOCKS_AT_ONCE = 2**20
_MANY_BLOCKS = 40_000
"""From this many on, our own DES is quicker than the library's."""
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
    opening = np.frombuffer(content, np.int64, min(len(content), len(SQLITE)) // 8)
    for password in (*passwords, DEFAULT_PASSWORD):
        # Some Java runtimes skip the hashing, and take the password's first bytes as the key.
        for key in (key_of(password), password.encode(errors="replace")[:8].ljust(8, b"\0")):
            if _decrypt(opening, key).tobytes() == SQLITE:
                return _decrypt_file(content, key)
    return None


def _decrypt_file(content: bytes, key: bytes) -> bytes:
    """Decrypt a whole archive, straight into the bytes that are returned."""
    blocks = np.frombuffer(content, np.int64, len(content) // 8)
    plain = io.BytesIO(bytes(blocks.nbytes))
    _decrypt_into(np.frombuffer(plain.getbuffer(), np.int64), blocks, key)
    plain.seek(-8, io.SEEK_END)
    if plain.read() == b"\x08" * 8:  # whole pages leave a whole block of padding
        plain.truncate(blocks.nbytes - 8)
    return plain.getvalue()


def _decrypt_into(plain: Ints, blocks: Ints, key: bytes) -> None:
    """Decrypt blocks. DES is slow and an archive repeats itself, so common ones are done once."""
    seen, counts = np.unique(blocks[:: len(blocks) // _SAMPLED_BLOCKS + 1], return_counts=True)
    common = seen[np.argsort(counts)[np.count_nonzero(counts == 1) :]]
    # A hash table without probing, in which an empty slot holds the first block.
    coded, decoded = np.full((2, _SLOTS), [blocks[:1], _decrypt(blocks[:1], key)])
    coded[common % _SLOTS] = common
    used = np.unique(common % _SLOTS)
    decoded[used] = _decrypt(coded[used], key)
    is_rare = np.empty(len(blocks), dtype=bool)
    for own, _, _ in pieces(len(blocks), _SLOTS // 2):
        slots = blocks[own] & _SLOTS - 1
        is_rare[own], plain[own] = coded.take(slots) != blocks[own], decoded.take(slots)
    for own, _, _ in pieces(len(blocks), _BLOCKS_AT_ONCE):
        rare = np.flatnonzero(is_rare[own])
        plain[own][rare] = _decrypt(blocks[own].take(rare), key)


def _decrypt(blocks: Ints, key: bytes) -> Ints:
    """Decrypt blocks by the quicker way. Triple DES with one key three times is DES."""
    if len(blocks) >= _MANY_BLOCKS:
        return decrypt_blocks(blocks, key)
    decryptor = Cipher(TripleDES(key * 3), modes.ECB()).decryptor()
    return np.frombuffer(decryptor.update(blocks.tobytes()), np.int64)
