"""Authenticated encryption at rest, with AES-256-GCM.

What is stored is a format byte, a nonce, the ciphertext and its tag. Format 1 encrypts the content
as it is. Format 2 first compresses it with Zstandard, since ciphertext cannot be compressed.
"""

import base64
import io
import os
from collections.abc import Iterator

import zstandard
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

KEY_BYTES = 32

_PLAIN, _COMPRESSED = b"\x01", b"\x02"
_NONCE_BYTES = 12
_CHUNK_BYTES = 2**20
_QUICK = zstandard.ZstdCompressionParameters.from_level(1, hash_log=10)
"""A sensor's digits seldom repeat, so a small table of matches is as good and twice as quick."""
_THOROUGH_LEVEL = 6
"""It saves a tenth more, but takes many times as long, so it is for content of one chunk."""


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


def encrypt(
    key: bytes, content: bytes, name: str, *, compress: bool = False, quickly: bool = False
) -> bytes:
    """Encrypt content. `name` is authenticated too, so one file cannot be swapped for another.

    `quickly` compresses less thoroughly, for what is kept only a few minutes.
    """
    form = _COMPRESSED if compress else _PLAIN
    nonce, encrypted = os.urandom(_NONCE_BYTES), io.BytesIO()
    cipher = Cipher(algorithms.AES(key), modes.GCM(nonce)).encryptor()
    cipher.authenticate_additional_data(_authenticated(form, name))
    encrypted.write(form + nonce)
    for chunk in _compressed(content, quickly) if compress else _chunks(content):
        encrypted.write(cipher.update(chunk))
    encrypted.write(cipher.finalize() + cipher.tag)
    return encrypted.getvalue()


def decrypt(key: bytes, encrypted: bytes, name: str) -> bytes:
    """Reverse `encrypt`. Raises `DecryptionError` unless key, name and data are as they were."""
    form, nonce = encrypted[:1], encrypted[1 : 1 + _NONCE_BYTES]
    if form not in (_PLAIN, _COMPRESSED) or len(nonce) < _NONCE_BYTES:
        raise DecryptionError(name)
    try:
        ciphertext = memoryview(encrypted)[1 + _NONCE_BYTES :]
        content = AESGCM(key).decrypt(nonce, ciphertext, _authenticated(form, name))
    except InvalidTag:
        raise DecryptionError(name) from None
    return zstandard.decompress(content) if form == _COMPRESSED else content


def _authenticated(form: bytes, name: str) -> bytes:
    """Return what is authenticated beside the content. One format cannot pass for the other."""
    return name.encode() if form == _PLAIN else form + name.encode()


def _chunks(content: bytes) -> Iterator[memoryview]:
    """Yield content in pieces, so that a large one is copied only once."""
    whole = memoryview(content)
    return (whole[first : first + _CHUNK_BYTES] for first in range(0, len(whole), _CHUNK_BYTES))


def _compressed(content: bytes, quickly: bool) -> Iterator[bytes]:
    if quickly or len(content) > _CHUNK_BYTES:
        method = zstandard.ZstdCompressor(compression_params=_QUICK)
    else:
        method = zstandard.ZstdCompressor(_THOROUGH_LEVEL)
    compressor = method.compressobj(len(content))
    yield from map(compressor.compress, _chunks(content))
    yield compressor.flush()
