"""Multiply by a band matrix, whose numbers all lie near its diagonal."""

import numpy as np

from gaitcore.numerics.arrays import Floats, pieces

_BLOCK_COLUMNS = 48


class BandMatrix:
    """A matrix that is kept as blocks of columns, each without its outer rows of zeros."""

    def __init__(self, matrix: Floats) -> None:
        self._width = matrix.shape[1]
        self._blocks: list[tuple[slice, slice, Floats]] = []
        for columns, _, _ in pieces(self._width, _BLOCK_COLUMNS):
            used = np.asarray(matrix[:, columns].any(axis=1))
            rows = slice(used.argmax(), len(used) - used[::-1].argmax())
            self._blocks.append((rows, columns, matrix[rows, columns].copy()))

    def applied_to(self, vectors: Floats) -> Floats:
        """Return `vectors @ matrix`."""
        product = np.empty((len(vectors), self._width), vectors.dtype)
        for rows, columns, block in self._blocks:
            np.matmul(vectors[:, rows], block, out=product[:, columns])
        return product
