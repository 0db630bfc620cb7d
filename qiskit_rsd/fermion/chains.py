"""Jordan-Wigner chains, with shortcuts that spare thousands of modes a product of tableaus."""

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import invert_basis, product, split
from qiskit_rsd.search import trees


def _is_jordan_wigner(majoranas: Bits) -> bool:
    return np.array_equal(majoranas, trees.jordan_wigner(len(majoranas) // 2))


def majorana_factors(strings: Bits, majoranas: Bits) -> Bits:
    """Mark for each string the Majorana strings of which it is the product."""
    if not _is_jordan_wigner(majoranas):
        return product(strings, invert_basis(majoranas))
    x, z = split(strings)
    # Each factor on a later mode puts a Z here.
    odd = z ^ x ^ np.logical_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1]
    return np.stack([x ^ odd, odd], axis=2).reshape(strings.shape)


def to_jordan_wigner(majoranas: Bits, order: Ints) -> Bits:
    """Give the tableau from some Majorana strings to Jordan-Wigner with ``order[i]`` on qubit i."""
    size, places = len(order), np.argsort(order)
    if not _is_jordan_wigner(majoranas):
        rows = (2 * places[:, None] + np.arange(2)).ravel()
        return product(invert_basis(majoranas), trees.jordan_wigner(size)[rows])
    # An X gains a Z on each mode that its own has passed.
    modes, tableau = np.arange(size), np.zeros((2 * size, 2 * size), dtype=bool)
    tableau[modes, places] = tableau[size + modes, size + places] = True
    tableau[:size, size:] = (order < modes[:, None]) != (modes < places[:, None])
    return tableau
