"""Decrypt single DES (FIPS 46-3), many blocks at a time. It must never protect anything.

Libraries offer DES only as Triple DES, or no faster than that, and decrypting was most of the cost
of reading an archive. Here every step is a few table look-ups on whole arrays.
"""

from functools import cache, lru_cache

import numpy as np

from gaitcore.numerics.arrays import Ints, pieces

Lookup = list[tuple[int, Ints]]
"""A function of a number: each table is indexed by the bits from its shift up, and the entries
are combined by exclusive or."""

# The standard's tables. It numbers bits from 1, beginning with the highest.
# fmt: off
_S_BOXES = (
    "e4d12fb83a6c5907 0f74e2d1a6cb9538 41e8d62bfc973a50 fc8249175b3ea06d",
    "f18e6b34972dc05a 3d47f28ec01a69b5 0e7ba4d158c6932f d8a13f42b67c05e9",
    "a09e63f51dc7b428 d709346a285ecbf1 d6498f30b12c5ae7 1ad069874fe3b52c",
    "7de3069a1285bc4f d8b56f03472c1ae9 a690cb7df13e5284 3f06a1d8945bc72e",
    "2c417ab6853fd0e9 eb2c47d150fa3986 421bad78f9c5630e b8c71e2d6f09a453",
    "c1af92680d34e75b af427c9561de0b38 9ef528c3704a1db6 432c95fabe17608d",
    "4b2ef08d3c975a61 d0b7491ae35c2f86 14bdc37eaf680592 6bd814a7950fe23c",
    "d2846fb1a93e50c7 1fd8a374c56b0e92 7b419ce206adf358 21e74a8dfc90356b",
)
_P = (
    16, 7, 20, 21, 29, 12, 28, 17, 1, 15, 23, 26, 5, 18, 31, 10,
    2, 8, 24, 14, 32, 27, 3, 9, 19, 13, 30, 6, 22, 11, 4, 25,
)
_PC1 = (
    57, 49, 41, 33, 25, 17, 9, 1, 58, 50, 42, 34, 26, 18,
    10, 2, 59, 51, 43, 35, 27, 19, 11, 3, 60, 52, 44, 36,
    63, 55, 47, 39, 31, 23, 15, 7, 62, 54, 46, 38, 30, 22,
    14, 6, 61, 53, 45, 37, 29, 21, 13, 5, 28, 20, 12, 4,
)
_PC2 = (
    14, 17, 11, 24, 1, 5, 3, 28, 15, 6, 21, 10, 23, 19, 12, 4, 26, 8, 16, 7, 27, 20, 13, 2,
    41, 52, 31, 37, 47, 55, 30, 40, 51, 45, 33, 48, 44, 49, 39, 56, 34, 53, 46, 42, 50, 36, 29, 32,
)
# fmt: on
_IP = np.array([last - 8 * n for last in (58, 60, 62, 64, 57, 59, 61, 63) for n in range(8)])
_ROTATIONS = (1, 1, 2, 2, 2, 2, 2, 2, 1, 2, 2, 2, 2, 2, 2, 1)

_HALF = 2**32 - 1
_BITS_AT_ONCE, _BOXES_AT_ONCE = 13, 3
_BLOCKS_AT_ONCE = 2**16
"""Enough to repay fetching a round's tables into the CPU's cache."""


def decrypt_blocks(blocks: Ints, key: bytes) -> Ints:
    """Decrypt blocks in ECB mode. Each number's eight bytes in memory are one block."""
    (initial, final), plain = _permutations(), np.empty_like(blocks)
    for own, _, _ in pieces(len(blocks), _BLOCKS_AT_ONCE):
        both, *spare = np.zeros((3, own.stop - own.start), np.int64)
        _add(both, initial, blocks[own].view(">i8").astype(np.int64), *spare)
        left, right = _widened(both >> 32 & _HALF), _widened(both & _HALF)
        for mix in _rounds(key):
            left, right = right, _add(left, mix, right, *spare)
        both[:] = 0
        plain[own].view(">i8")[:] = _add(both, final, right >> 1 << 32 | left >> 1 & _HALF, *spare)
    return plain


def _add(total: Ints, lookup: Lookup, values: Ints, index: Ints, entries: Ints) -> Ints:
    """Add a function of the values to `total`, by exclusive or. The last two are scratch space."""
    for shift, table in lookup:
        shifted = np.right_shift(values, shift, out=index) if shift else values
        np.bitwise_and(shifted, len(table) - 1, out=index)
        total ^= table.take(index, out=entries, mode="wrap")
    return total


def _widened(half: Ints) -> Ints:
    """Copy each end's bit to beyond the other end, so that every S-box reads six in a row."""
    return (half & 1) << 33 | half << 1 | half >> 31


@lru_cache(maxsize=2)
def _rounds(key: bytes) -> list[Lookup]:
    """Return the sixteen rounds, in the order of decryption."""
    halves = np.unpackbits(np.frombuffer(key, np.uint8))[np.subtract(_PC1, 1)].reshape(2, 28)
    return [
        _round(np.roll(halves, -rotation, axis=1).ravel()[np.subtract(_PC2, 1)])
        for rotation in np.cumsum(_ROTATIONS)[::-1]
    ]


def _round(key_bits: np.ndarray) -> Lookup:
    """Return a round's function of the widened right half, with several S-boxes in a table."""
    keys = np.packbits(key_bits.reshape(8, 6), axis=1) >> 2
    outputs = np.take_along_axis(_box_outputs(), np.arange(64) ^ keys, axis=1)[::-1]
    lookup = []
    for first in range(0, 8, _BOXES_AT_ONCE):
        table, *higher = outputs[first : first + _BOXES_AT_ONCE]
        for output in higher:  # neighbouring boxes share two of their bits
            table = (output.reshape(16, 4, 1) ^ table.reshape(4, -1)).ravel()
        lookup.append((4 * first, table))
    return lookup


@cache
def _box_outputs() -> Ints:
    """Return what each S-box adds to the widened left half, for each input: (8, 64)."""
    digits = np.array([[int(digit, 16) for digit in box.replace(" ", "")] for box in _S_BOXES])
    six = np.arange(64)
    outputs = digits[:, six & 32 | (six & 1) << 4 | six >> 1 & 15] << np.arange(28, -1, -4)[:, None]
    return _widened(_permuted(outputs.ravel(), np.array(_P))).reshape(8, 64)


@cache
def _permutations() -> list[Lookup]:
    """Return the initial permutation, and its inverse."""
    return [
        [
            (shift, _permuted(np.arange(2 ** min(_BITS_AT_ONCE, 64 - shift)) << shift, sources))
            for shift in range(0, 64, _BITS_AT_ONCE)
        ]
        for sources in (_IP, np.argsort(_IP) + 1)
    ]


def _permuted(values: Ints, sources: Ints) -> Ints:
    """Rearrange the bits of numbers, given the source of each bit."""
    bits = values[:, None] >> len(sources) - sources & 1
    return np.asarray(np.bitwise_or.reduce(bits << np.arange(len(sources))[::-1], axis=1))
