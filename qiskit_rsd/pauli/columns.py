"""Pauli strings packed by qubit, and linear algebra over GF(2) on them.

A *string matrix* has a row of booleans ``[x | z]`` for each string, as Qiskit's tableau has.
Its *columns* are the packed transpose: row ``q`` holds the ``x`` bits of qubit ``q`` for 64
strings a word, and row ``n + q`` the ``z`` bits.
"""

import numpy as np
from qiskit.quantum_info import Clifford, PauliList

from qiskit_rsd.pauli.bits import (
    ONE,
    Bits,
    Ints,
    Words,
    bit_mask,
    pack_bits,
    trailing_zeros,
    unpack_bits,
)
from qiskit_rsd.pauli.vectors import aligned_zeros, whole_vectors
from qiskit_rsd.runtime.jit import compact_kernel, kernel


def string_matrix(paulis: PauliList) -> Bits:
    """Put the symplectic arrays side by side."""
    return np.hstack([paulis.x, paulis.z])


def split(strings: Bits) -> tuple[Bits, Bits]:
    """View the ``x`` and ``z`` halves of a string matrix."""
    num_qubits = strings.shape[1] // 2
    return strings[:, :num_qubits], strings[:, num_qubits:]


def renumber(strings: Bits, order: Ints) -> Bits:
    """Make qubit ``order[i]`` qubit ``i``, and drop the qubits that are not listed."""
    # Indexing would give an array in column order, which is many times slower to pack.
    return strings.take(np.append(order, np.add(order, strings.shape[1] // 2)), axis=1)


@compact_kernel
def _fill_transpose(rows: Words, columns: Words) -> None:
    for row in range(len(rows)):
        for word in range(rows.shape[1]):
            left = rows[row, word]
            while left:
                columns[64 * word + trailing_zeros(left), row >> 6] |= bit_mask(row)
                left &= left - ONE


def _transposed(rows: Words, width: int) -> Words:
    """Transpose the first ``width`` bits of packed rows, many times as fast as booleans."""
    columns = np.zeros((64 * rows.shape[1], -(-len(rows) // 64)), dtype=np.uint64)
    _fill_transpose(np.ascontiguousarray(rows), columns)
    return columns[:width]


def pack_columns(strings: Bits) -> Words:
    """Pack a string matrix by column."""
    return _transposed(pack_bits(strings), strings.shape[1])


def padded_columns(*parts: Words) -> Words:
    """Put columns side by side, and pad them to whole vectors."""
    packed = np.hstack(parts)
    columns = aligned_zeros(len(packed), whole_vectors(64 * packed.shape[1]))
    columns[:, : packed.shape[1]] = packed
    return columns


def unpack_columns(columns: Words, count: int) -> Bits:
    """Recover the first ``count`` strings."""
    return unpack_bits(_transposed(columns[:, : -(-count // 64)], count), len(columns))


@kernel
def _xor_selected(selection: Words, rows: Words, result: Words) -> None:
    for target in range(len(selection)):
        for part in range(selection.shape[1]):
            left = selection[target, part]
            while left:
                source, left = 64 * part + trailing_zeros(left), left & (left - ONE)
                for word in range(rows.shape[1]):
                    result[target, word] ^= rows[source, word]


def packed_product(left: Words, right: Words) -> Words:
    """Multiply two matrices of packed rows over GF(2), in a time that follows the left's bits."""
    result = np.zeros((len(left), right.shape[1]), dtype=np.uint64)
    _xor_selected(np.ascontiguousarray(left), np.ascontiguousarray(right), result)
    return result


def transform_columns(columns: Words, matrix: Bits) -> Words:
    """Give the columns of ``strings @ matrix`` from those of ``strings``."""
    return packed_product(pack_columns(matrix), columns)


def product(left: Bits, right: Bits) -> Bits:
    """Multiply two matrices over GF(2), by rows or by columns, whichever adds fewer words."""
    if np.count_nonzero(left) * right.shape[1] <= np.count_nonzero(right) * len(left):
        return unpack_bits(packed_product(pack_bits(left), pack_bits(right)), right.shape[1])
    return unpack_columns(transform_columns(pack_columns(left), right), len(left))


def packed_anticommutation(left: Bits, right: Bits) -> Words:
    """Give the rows of ``anticommutation``, packed."""
    swapped = np.roll(pack_columns(right), right.shape[1] // 2, axis=0)
    return packed_product(pack_bits(left), swapped)


def anticommutation(left: Bits, right: Bits) -> Bits:
    """Mark which strings of ``left`` anticommute with which strings of ``right``."""
    return unpack_bits(packed_anticommutation(left, right), len(right))


def invert_basis(basis: Bits) -> Bits:
    """Invert ``2n`` strings that anticommute in disjoint pairs, or all with each other.

    In both cases the matrix of anticommutations is its own inverse.
    """
    x, z = split(basis)
    return product(np.vstack([z.T, x.T]), anticommutation(basis, basis))


def is_symplectic(matrix: Bits) -> bool:
    """Tell whether ``matrix`` is the tableau of a Clifford, without its signs."""
    pairs = np.roll(np.eye(len(matrix), dtype=bool), len(matrix) // 2, axis=1)
    return np.array_equal(anticommutation(matrix, matrix), pairs)


def to_clifford(matrix: Bits) -> Clifford:
    """Give a symplectic matrix plus signs. If it maps Z strings to Z strings, it keeps |0...0>."""
    return Clifford(matrix, validate=False, copy=False)  # Adding the signs makes a copy.


def keeps_vacuum(clifford: Clifford) -> bool:
    """Tell whether ``clifford`` leaves |0...0> unchanged."""
    return not (clifford.stab_x.any() or clifford.stab_phase.any())


def string_weights(columns: Words, count: int) -> Ints:
    """Count the letters of each of the first ``count`` strings."""
    x, z = np.split(columns, 2)
    return unpack_bits(x | z, count).sum(axis=0, dtype=np.int32).astype(np.int64)


def dependencies(rows: Words) -> Bits:
    """Give a basis of the sets of rows whose XOR is zero."""
    pivots: dict[int, int] = {}
    found = []
    for index, row in enumerate(rows):
        # The low bits record which rows went into the value.
        value = int.from_bytes(row.tobytes(), "little") << len(rows) | 1 << index
        while value.bit_length() in pivots:
            value ^= pivots[value.bit_length()]
        if value >> len(rows):
            pivots[value.bit_length()] = value
        else:
            found.append(value.to_bytes(-(-len(rows) // 64) * 8, "little"))
    packed = np.frombuffer(b"".join(found), dtype=np.uint64)
    return unpack_bits(packed.reshape(len(found), -(-len(rows) // 64)), len(rows))
