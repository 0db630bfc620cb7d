"""The two-qubit Cliffords that a walk tries, as tables over the pairs ``4 * upper + lower``."""

import numpy as np

from qiskit_rsd.pauli.moves import PAIR_IMAGES, X, Y, Z, move_number
from qiskit_rsd.synthesis.ladders.cost import Letters

IDENTITY = np.arange(16, dtype=np.uint8)
SWAP: Letters = IDENTITY.reshape(4, 4).T.ravel()


def _rotation(upper: int, lower: int) -> Letters:
    """Give a quarter turn about a string: it multiplies the pairs that anticommute with it."""
    axis = 4 * upper + lower
    dual = (axis & 0b0101) << 1 | (axis & 0b1010) >> 1
    return (IDENTITY ^ axis * (np.bitwise_count(IDENTITY & dual) & 1)).astype(np.uint8)


def _controlled(upper: int, lower: int) -> Letters:
    return PAIR_IMAGES[move_number(upper, lower)].astype(np.uint8)


def exchange_gates(preserve_vacuum: bool) -> Letters:
    """List gates on neighbours that turn one Jordan-Wigner mapping into another.

    They exchange two modes or, where the vacuum is free, two Majorana operators. Strings stay
    unbroken under them, so a walk can run far hotter than with ``all_gates``.
    """
    gates = [SWAP[_controlled(Z, Z)]]
    if not preserve_vacuum:
        gates += [_rotation(X, X), _rotation(X, X), _rotation(Z, 0), _rotation(0, Z)]
    return np.array(gates)


def all_gates(preserve_vacuum: bool) -> Letters:
    """List the controlled Paulis with and without a swap, the swap, and turns of one qubit."""
    pairs = [(p, q) for p in (X, Z, Y) for q in (X, Z, Y) if Z in (p, q) or not preserve_vacuum]
    gates = [_controlled(*pair) for pair in pairs]
    gates += [SWAP[gate] for gate in gates]
    for axis in (Z,) if preserve_vacuum else (Z, Y):
        gates += [_rotation(axis, 0), _rotation(0, axis)]
    return np.array([*gates, SWAP])
