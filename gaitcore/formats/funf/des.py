"""Decrypt single DES (FIPS 46-3), many blocks at a time. It must never protect anything.

Libraries offer DES only as Triple DES, or no faster than that, and decrypting was most of the cost
of reading an archive. This is bit slicing: an array holds the same bit of every block. A
permutation then only picks arrays, and an S-box is a circuit of logic gates on whole arrays.
"""

from functools import cache
from itertools import combinations, compress

import numpy as np

from gaitcore.numerics.arrays import Ints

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

_INPUT_ORDERS = ("230145", "231405", "023145", "514023", "140352", "153420", "502314", "051342")
"""For each S-box, the order of splitting on its inputs that gives the fewest gates."""
_IN_WORD = (np.arange(64) ^ 7)[_IP - 1]
"""Where each bit of the permuted block lies in a little-endian word."""
_ALWAYS = 2**64 - 1


Gate = tuple[np.ufunc, int, int, int]
"""An operation, the places of its two operands, and the place of its result. Places 0 to 5 are an
S-box's inputs, 6 is always 1, 7 to 10 are the bits that its outputs flip, and the rest spare."""
_SPARES = 20


def decrypt_blocks(blocks: Ints, key: bytes) -> Ints:
    """Decrypt blocks in ECB mode. Each number's eight bytes in memory are one block."""
    bits = np.zeros((64, -(-len(blocks) // 64)), "<u8")
    bits.ravel()[: len(blocks)] = blocks.view("<u8")
    _transpose(bits)
    left, right = [bits[n] for n in _IN_WORD[:32]], [bits[n] for n in _IN_WORD[32:]]
    always = np.full(bits.shape[1], _ALWAYS, bits.dtype)
    targets = np.argsort(_P).reshape(8, 4).tolist()
    flipped, spares = (list(np.empty((n, bits.shape[1]), bits.dtype)) for n in (6, _SPARES))
    for round_key in _round_keys(key):
        for box, key_bits in enumerate(round_key):
            places = [right[(4 * box - 1 + n) % 32] for n in range(6)]
            for n in compress(range(6), key_bits):
                places[n] = np.invert(places[n], flipped[n])
            places += [always, *(left[n] for n in targets[box]), *spares]
            for gate, first, second, result in _circuit(box):
                gate(places[first], places[second], places[result])
        left, right = right, left
    for first, second in zip(left, right, strict=True):  # the halves change places once more
        first[:], second[:] = second, first.copy()
    _transpose(bits)
    return bits.ravel()[: len(blocks)].view(np.int64)


def _transpose(words: np.ndarray) -> None:
    """In each column of 64 words, swap bit i of word j with bit j of word i."""
    for shift in (32, 16, 8, 4, 2, 1):
        low, high = words.reshape(32 // shift, 2, shift * words.shape[1]).swapaxes(0, 1)
        differing = low >> shift
        differing ^= high
        differing &= _ALWAYS // (2**shift + 1)
        high ^= differing
        differing <<= shift
        low ^= differing


def _round_keys(key: bytes) -> list[list[list[int]]]:
    """Return the six bits of the key for each S-box, in each round of decryption."""
    halves = np.unpackbits(np.frombuffer(key, np.uint8))[np.subtract(_PC1, 1)].reshape(2, 28)
    return [
        np.roll(halves, -rotation, axis=1).ravel()[np.subtract(_PC2, 1)].reshape(8, 6).tolist()
        for rotation in np.cumsum(_ROTATIONS)[::-1]
    ]


@cache
def _circuit(box: int) -> list[Gate]:
    """Derive gates from an S-box's table.

    A wire goes by its truth table: a number whose bit n is the wire's value for the input n.
    The bits that the outputs flip go by -1 to -4.
    """
    digits = [int(digit, 16) for digit in _S_BOXES[box].replace(" ", "")]
    values = [digits[n & 32 | (n & 1) << 4 | n >> 1 & 15] for n in range(64)]
    inputs = [sum((n >> bit & 1) << n for n in range(64)) for bit in range(5, -1, -1)]
    wires = [*inputs, _ALWAYS]
    gates: list[Gate] = []

    def operands(truth: int, order: str) -> tuple[np.ufunc, int, int]:
        """Return a gate on existing wires if one will do, or else split on the next input."""
        for other in wires:
            if truth ^ other in wires:
                return np.bitwise_xor, other, truth ^ other
        for first, second in combinations([w for w in wires if w & truth == truth], 2):
            if first & second == truth:
                return np.bitwise_and, first, second
        for first, second in combinations([w for w in wires if w | truth == truth], 2):
            if first | second == truth:
                return np.bitwise_or, first, second
        chosen, distance = inputs[int(order[0])], 32 >> int(order[0])
        off, on = truth & ~chosen, truth & chosen
        off, on = off | off << distance, on | on >> distance
        if off == on:
            return operands(truth, order[1:])
        if not off:
            return np.bitwise_and, on, chosen
        if on == _ALWAYS:
            return np.bitwise_or, off, chosen
        return np.bitwise_xor, off, (off ^ on) & chosen

    def connect(truth: int) -> None:
        if truth not in wires:
            gate, first, second = operands(truth, _INPUT_ORDERS[box])
            connect(first)
            connect(second)
            gates.append((gate, first, second, truth))
            wires.append(truth)

    for n in range(4):
        connect(truth := sum((value >> 3 - n & 1) << at for at, value in enumerate(values)))
        gates.append((np.bitwise_xor, truth, -1 - n, -1 - n))
    return _placed(gates, [*inputs, _ALWAYS, -1, -2, -3, -4])


def _placed(gates: list[Gate], fixed: list[int]) -> list[Gate]:
    """Give each wire a place. One that is free again is reused, since it is still in the cache."""
    places = {wire: place for place, wire in enumerate(fixed)}
    last_use = {wire: n for n, (_, *operands, _) in enumerate(gates) for wire in operands}
    free = list(range(len(fixed), len(fixed) + _SPARES))[::-1]
    for n, (_, *operands, result) in enumerate(gates):
        free += [places[wire] for wire in operands if last_use[wire] == n and wire not in fixed]
        if result not in places:
            places[result] = free.pop()
    return [(gate, places[a], places[b], places[result]) for gate, a, b, result in gates]
