"""Products of Pauli strings with their phases, and conjugation by a Clifford."""

from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Clifford, PauliList, SparsePauliOp

from qiskit_rsd.pauli.bits import (
    ONE,
    Bits,
    Ints,
    Words,
    pack_bits,
    popcount,
    trailing_zeros,
    unpack_bits,
)
from qiskit_rsd.runtime.jit import compact_kernel, inlined


class PackedStrings(NamedTuple):
    """Strings ``i^turns X^x Z^z``, each a row of ``x`` words followed by as many ``z`` words."""

    rows: Words
    turns: Ints


def pack_strings(x: Bits, z: Bits, negative: Bits) -> PackedStrings:
    """Pack Hermitian strings with their signs."""
    xs, zs = pack_bits(x), pack_bits(z)
    turns = np.bitwise_count(xs & zs).sum(axis=1, dtype=np.int64) + np.where(negative, 2, 0)
    return PackedStrings(np.hstack([xs, zs]), turns & 3)


def unpack_rows(rows: Words, num_qubits: int) -> tuple[Bits, Bits]:
    """Recover the ``x`` and ``z`` arrays of packed rows."""
    half = rows.shape[1] // 2
    return unpack_bits(rows[:, :half], num_qubits), unpack_bits(rows[:, half:], num_qubits)


@inlined
def multiply_onto(rows: Words, row: int, factors: PackedStrings, factor: int) -> int:
    """Multiply ``rows[row]`` from the right by a factor, and give the quarter turns gained."""
    half = rows.shape[1] // 2
    crossings = 0
    for word in range(half):
        crossings += popcount(rows[row, half + word] & factors.rows[factor, word])
        rows[row, word] ^= factors.rows[factor, word]
        rows[row, half + word] ^= factors.rows[factor, half + word]
    return 2 * crossings + factors.turns[factor]


@inlined
def count_y(rows: Words, row: int) -> int:
    """Count the Y letters of a row. Each is ``i X Z``."""
    half = rows.shape[1] // 2
    count = 0
    for word in range(half):
        count += popcount(rows[row, word] & rows[row, half + word])
    return count


@compact_kernel
def _substitute(strings: PackedStrings, tableau: PackedStrings, images: Words) -> None:
    half, num_qubits = images.shape[1] // 2, len(tableau.rows) // 2
    for row in range(len(images)):
        for word in range(2 * half):
            first = 64 * word if word < half else num_qubits + 64 * (word - half)
            letters = strings.rows[row, word]
            while letters:
                factor = first + trailing_zeros(letters)
                strings.turns[row] += multiply_onto(images, row, tableau, factor)
                letters &= letters - ONE
        strings.turns[row] -= count_y(images, row)


def conjugate_strings(x: Bits, z: Bits, clifford: Clifford) -> tuple[Bits, Bits, Bits]:
    """Give ``x``, ``z`` and the minus signs of ``U P U†`` for each Hermitian string ``P``."""
    strings = pack_strings(x, z, np.zeros(len(x), dtype=bool))
    images = np.zeros_like(strings.rows)
    _substitute(strings, pack_strings(clifford.x, clifford.z, clifford.phase), images)
    return *unpack_rows(images, x.shape[1]), strings.turns & 3 == 2


def to_operator(x: Bits, z: Bits, coefficients: np.ndarray) -> SparsePauliOp:
    """Wrap the arrays of a sum of Hermitian strings."""
    paulis = PauliList.from_symplectic(z, x)
    return SparsePauliOp(paulis, coefficients, ignore_pauli_phase=True, copy=False)


def take_terms(operator: SparsePauliOp, terms: Ints | Bits) -> SparsePauliOp:
    """Select terms whose strings carry no phase, faster than indexing does."""
    paulis, coefficients = operator.paulis[terms], operator.coeffs[terms]
    return SparsePauliOp(paulis, coefficients, ignore_pauli_phase=True, copy=False)


def plain_coefficients(operator: SparsePauliOp) -> np.ndarray:
    """Copy the coefficients, with any phase that the strings still carry moved into them."""
    phases = operator.paulis.phase
    if phases.any():
        return operator.coeffs * np.array([1, -1j, -1, 1j])[phases]
    return operator.coeffs.copy()


def conjugate(operator: SparsePauliOp, clifford: Clifford) -> SparsePauliOp:
    """Compute ``U operator U†``, term for term."""
    x, z, negative = conjugate_strings(operator.paulis.x, operator.paulis.z, clifford)
    coefficients = plain_coefficients(operator)
    coefficients[negative] = -coefficients[negative]
    return to_operator(x, z, coefficients)
