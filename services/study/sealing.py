"""Encryption at rest: a master key seals each participant's key, which seals their batches."""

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


class BrokenSealError(Exception):
    """The key is not the one that sealed the data, or the data was changed."""


def new_key() -> bytes:
    return os.urandom(KEY_BYTES)


def key_as_text(key: bytes) -> str:
    return base64.b64encode(key).decode()


def key_from_text(text: str) -> bytes:
    key = base64.b64decode(text.strip(), altchars=b"-_", validate=True)
    if len(key) != KEY_BYTES:
        raise ValueError(f"a key has {KEY_BYTES} bytes")
    return key


def seal(key: bytes, content: bytes, name: str) -> bytes:
    """A format byte, a nonce, and AES-256-GCM bound to `name`, so that files cannot be swapped."""
    nonce, sealed = os.urandom(_NONCE_BYTES), io.BytesIO()
    cipher = Cipher(algorithms.AES(key), modes.GCM(nonce)).encryptor()
    cipher.authenticate_additional_data(name.encode())
    sealed.write(_FORMAT + nonce)
    for first in range(0, len(content), _CHUNK_BYTES):  # so that a large one is copied only once
        sealed.write(cipher.update(content[first : first + _CHUNK_BYTES]))
    sealed.write(cipher.finalize() + cipher.tag)
    return sealed.getvalue()


def unseal(key: bytes, sealed: bytes, name: str) -> bytes:
    nonce, content = sealed[1 : 1 + _NONCE_BYTES], memoryview(sealed)[1 + _NONCE_BYTES :]
    if not sealed.startswith(_FORMAT) or len(nonce) < _NONCE_BYTES:
        raise BrokenSealError(name)
    try:
        return AESGCM(key).decrypt(nonce, content, name.encode())
    except InvalidTag:
        raise BrokenSealError(name) from None
