"""Authenticated encryption at rest, with AES-256-GCM."""

import base64
import io
import os

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

KEY_BYTES = 32

_FORMAT = b"\x01"
_NONCE_BYTES = 12
_CHUNK_BYTES = 2**20


class DecryptionError(Exception):
    """The key is not the one that encrypted the data, or the data was changed."""


def new_key() -> bytes:
    """Return a new random key."""
    return os.urandom(KEY_BYTES)


def key_as_text(key: bytes) -> str:
    """Return a key in base64."""
    return base64.b64encode(key).decode()


def key_from_text(text: str) -> bytes:
    """Decode a key from standard or URL-safe base64. Raises `ValueError` if it is not a key."""
    key = base64.b64decode(text.strip(), altchars=b"-_", validate=True)
    if len(key) != KEY_BYTES:
        raise ValueError(f"a key has {KEY_BYTES} bytes")
    return key


def encrypt(key: bytes, content: bytes, name: str) -> bytes:
    """Encrypt content as a format byte, a nonce, the ciphertext and its tag.

    `name` is authenticated too, so one file cannot be swapped for another.
    """
    nonce, encrypted = os.urandom(_NONCE_BYTES), io.BytesIO()
    cipher = Cipher(algorithms.AES(key), modes.GCM(nonce)).encryptor()
    cipher.authenticate_additional_data(name.encode())
    encrypted.write(_FORMAT + nonce)
    for first in range(0, len(content), _CHUNK_BYTES):  # so that a large one is copied only once
        encrypted.write(cipher.update(content[first : first + _CHUNK_BYTES]))
    encrypted.write(cipher.finalize() + cipher.tag)
    return encrypted.getvalue()


def decrypt(key: bytes, encrypted: bytes, name: str) -> bytes:
    """Reverse `encrypt`. Raises `DecryptionError` unless key, name and data are as they were."""
    nonce, content = encrypted[1 : 1 + _NONCE_BYTES], memoryview(encrypted)[1 + _NONCE_BYTES :]
    if not encrypted.startswith(_FORMAT) or len(nonce) < _NONCE_BYTES:
        raise DecryptionError(name)
    try:
        return AESGCM(key).decrypt(nonce, content, name.encode())
    except InvalidTag:
        raise DecryptionError(name) from None
