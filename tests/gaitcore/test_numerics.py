import numpy as np
import pytest

from gaitcore.numerics.arrays import cross
from gaitcore.numerics.banded import BandMatrix


def test_cross_products_are_numpys():
    first, second = np.random.default_rng(0).normal(size=(2, 40, 3))
    np.testing.assert_allclose(cross(first, second), np.cross(first, second))


@pytest.mark.parametrize(("below", "above"), [(0, 0), (2, 9), (60, 0), (-70, 80), (200, 200)])
def test_a_band_matrix_multiplies_like_the_whole_matrix(below, above):
    rng = np.random.default_rng(0)
    matrix = np.triu(np.tril(rng.normal(size=(110, 130)), above), -below)
    vectors = rng.normal(size=(7, 110))
    np.testing.assert_allclose(BandMatrix(matrix).applied_to(vectors), vectors @ matrix, atol=1e-12)
