"""Decrypt a file from the Beiwe apps.

Its first line is the file's AES key, encrypted with RSA without padding. Every other line is one
row of a CSV table, written as `base64(IV):base64(ciphertext)` in AES-128-CBC. A phone sends about
1.7 million of them a day, so all lines of one length are decrypted in one call.
"""

import base64
import binascii
import string
from typing import NamedTuple

import numpy as np
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateNumbers
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gaitcore.errors import RecordingError

_BLOCK_BYTES = 16
_IV_CHARACTERS = 24
_DECODED_IV_BYTES = 18
"""The IV's 16 bytes, and two that stand for its base64 padding."""
_KEY_LINE_CHARACTERS = 344

_BASE64 = (string.ascii_letters + string.digits + "+/").encode()
_NOT_BASE64 = ord("*")
_TO_STANDARD_BASE64 = bytes(
    dict(zip(_BASE64 + b"-_=", _BASE64 + b"+/A", strict=True)).get(code, _NOT_BASE64)
    for code in range(256)
)
"""The padding becomes zero bits, so that many lines can be decoded as one."""

_Bytes = NDArray[np.uint8]


class Decrypted(NamedTuple):
    """A file's lines of text, and the numbers of those that were damaged, counted from 1."""

    lines: list[bytes]
    damaged: list[int]


def is_blank(content: bytes) -> bool:
    """Return whether a file holds nothing, as is routine on Android."""
    return not content.strip(b"\0 \r\n")


def decrypt(content: bytes, private_key: RSAPrivateNumbers) -> Decrypted:
    """Decrypt a file, skipping its damaged lines. Raises `RecordingError` if it has no key."""
    key_line, _, body = content.replace(b"\r", b"").partition(b"\n")
    aes = algorithms.AES(_file_key(key_line.strip(b"\0 "), private_key))
    codes = np.frombuffer(body + b"\n", np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    lengths = ends - starts
    standard = np.frombuffer(body.translate(_TO_STANDARD_BASE64), np.uint8)
    lines, is_read = np.empty(len(starts), dtype=object), np.zeros(len(starts), dtype=bool)
    for length in np.unique(lengths).tolist():
        if blocks := _blocks_in(length):
            numbers = np.flatnonzero(lengths == length)
            numbers = numbers[codes[starts[numbers] + _IV_CHARACTERS] == ord(":")]
            text = sliding_window_view(standard, length)[starts[numbers]]
            text[:, _IV_CHARACTERS] = ord("A")
            is_base64 = (text != _NOT_BASE64).all(axis=1)
            if len(numbers := numbers[is_base64]):
                lines[numbers], is_read[numbers] = _unpadded(_decrypt(text[is_base64], blocks, aes))
    damaged = np.flatnonzero(~is_read & (lengths > 0)) + 2  # the key is on line 1
    return Decrypted(lines[is_read].tolist(), damaged.tolist())


def _file_key(line: bytes, private_key: RSAPrivateNumbers) -> bytes:
    """Return the AES key that a file's first line holds."""
    try:
        if len(line) == _KEY_LINE_CHARACTERS:
            plain = _raw_rsa(int.from_bytes(base64.urlsafe_b64decode(line)), private_key)
            encoded = plain.to_bytes(256).lstrip(b"\0")
            if len(key := base64.b64decode(encoded, b"-_", validate=True)) == _BLOCK_BYTES:
                return key
    except binascii.Error:
        pass
    raise RecordingError(
        "This Beiwe file cannot be decrypted: its first line is not a key for this participant."
        " The file is damaged, or was recorded under another patient ID."
    )


def _raw_rsa(ciphertext: int, key: RSAPrivateNumbers) -> int:
    """Return the short plaintext of RSA without padding, which `cryptography` does not offer.

    The plaintext is far smaller than the prime p, and so equals its own remainder modulo p.
    """
    return pow(ciphertext, key.dmp1, key.p)


def _blocks_in(line_length: int) -> int:
    """Return how many AES blocks a line of this length holds, or 0 if no whole line is so long."""
    characters = line_length - _IV_CHARACTERS - 1
    blocks = max(characters * 3 // 4 // _BLOCK_BYTES, 0)
    return blocks if characters == -(-blocks * _BLOCK_BYTES // 3) * 4 else 0


def _decrypt(text: _Bytes, blocks: int, aes: algorithms.AES) -> _Bytes:
    """Decrypt lines of one length, a row for each.

    In CBC a block is decrypted with the one before it. So the lines can be run together, each
    after its own IV, and the blocks that come out in place of the IVs are dropped.
    """
    encoded = np.delete(text, _IV_CHARACTERS, axis=1).tobytes()
    decoded = np.frombuffer(binascii.a2b_base64(encoded), np.uint8).reshape(len(text), -1)
    ciphertext = decoded[:, _DECODED_IV_BYTES : _DECODED_IV_BYTES + blocks * _BLOCK_BYTES]
    chained = np.hstack([decoded[:, :_BLOCK_BYTES], ciphertext]).tobytes()
    plain = Cipher(aes, modes.CBC(bytes(_BLOCK_BYTES))).decryptor().update(chained)
    return np.frombuffer(plain, np.uint8).reshape(len(text), -1)[:, _BLOCK_BYTES:].copy()


def _unpadded(plain: _Bytes) -> tuple[list[bytes], NDArray[np.bool_]]:
    """Return each row without its PKCS#7 padding, and whether it is well padded and is text."""
    last_block, padding = plain[:, -_BLOCK_BYTES:], plain[:, -1:].copy()
    in_padding = np.arange(_BLOCK_BYTES, 0, -1) <= padding
    is_sound = np.where(in_padding, last_block == padding, last_block >= ord(" ")).all(axis=1)
    is_sound &= (padding[:, 0] >= 1) & (padding[:, 0] <= _BLOCK_BYTES)
    is_sound &= plain[:, :-_BLOCK_BYTES].min(axis=1, initial=255) >= ord(" ")
    last_block *= ~in_padding  # NumPy's byte strings leave trailing zeros out
    return plain.view(f"S{plain.shape[1]}").ravel().tolist(), is_sound
