import numpy as np
import pytest

from qiskit_rsd.fermion.chains import majorana_factors, to_jordan_wigner
from qiskit_rsd.search import trees

MAPPINGS = [trees.jordan_wigner(7), trees.bravyi_kitaev(7)]


def times(left, right):
    return left.astype(int) @ right % 2 == 1


@pytest.mark.parametrize("majoranas", MAPPINGS)
def test_the_factors_of_products_are_found(majoranas):
    factors = np.random.default_rng(0).integers(2, size=(30, 14)) == 1
    assert np.array_equal(majorana_factors(times(factors, majoranas), majoranas), factors)


@pytest.mark.parametrize("majoranas", MAPPINGS)
def test_the_tableau_puts_each_mode_on_its_place_in_the_chain(majoranas):
    order = np.random.default_rng(1).permutation(7)
    images = times(majoranas, to_jordan_wigner(majoranas, order)).reshape(7, 2, 14)
    assert np.array_equal(images[order].reshape(14, 14), trees.jordan_wigner(7))
