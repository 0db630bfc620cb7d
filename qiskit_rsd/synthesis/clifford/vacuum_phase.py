"""The global phase of a Clifford circuit, which a tableau does not record.

The state is followed as its stabilizers, ``i^k X^x Z^z``, and the phase of one basis state in its
support. With the X bits in reduced echelon form, the ratio of two amplitudes that a Hadamard gate
mixes can be read from a single stabilizer.
"""

import math

import numpy as np

from qiskit_rsd.pauli.bits import ONE, ZERO, Ints, Words, popcount, trailing_zeros
from qiskit_rsd.runtime.jit import inlined, kernel
from qiskit_rsd.synthesis.gate_list import CX, SDG, H, S, X, Y, Z, without_swaps


def vacuum_phase(gates: Ints, num_qubits: int) -> float:
    """Give the angle of ``<0...0|C|0...0>``, for a circuit ``C`` that keeps that state.

    Rotations are skipped, as if their angles were zero.
    """
    gates = without_swaps(gates)
    return math.pi / 4 * (_eighths(gates[gates[:, 0] <= CX], num_qubits) % 8)


@inlined
def _bit(qubit: int) -> np.uint64:
    return ONE << np.uint64(qubit & 63)


@kernel
def _restore_echelon(x: Words, z: Words, power: Ints, pivot_of: Ints) -> None:
    """Give a pivot to each stabilizer that has X bits and lacks one."""
    size, words = x.shape
    for row in range(size):
        if pivot_of[row] >= 0:
            continue
        for word in range(words):
            if x[row, word] != ZERO:
                pivot_of[row] = 64 * word + trailing_zeros(x[row, word])
                break
        pivot = pivot_of[row]
        if pivot < 0:
            continue
        for other in range(size):
            if other != row and x[other, pivot >> 6] & _bit(pivot):
                power[other] += power[row]
                for word in range(words):
                    power[other] += 2 * popcount(z[other, word] & x[row, word])
                    x[other, word] ^= x[row, word]
                    z[other, word] ^= z[row, word]
                power[other] &= 3


@kernel
def _eighths(gates: Ints, size: int) -> int:
    """Give the phase of the followed basis state at the end, in eighths of a turn."""
    words = (size + 63) // 64
    x = np.zeros((size, words), dtype=np.uint64)
    z = np.zeros((size, words), dtype=np.uint64)
    state = np.zeros(words, dtype=np.uint64)
    power = np.zeros(size, dtype=np.int64)
    pivot_of = np.zeros(size, dtype=np.int64) - 1
    for row in range(size):
        z[row, row >> 6] = _bit(row)
    phase = 0
    for index in range(len(gates)):
        kind, qubit, target = gates[index, 0], gates[index, 1], gates[index, 2]
        word, mask = qubit >> 6, _bit(qubit)
        bit = int(state[word] & mask != ZERO)
        if kind == H:
            ratio = -1  # The amplitude with this bit flipped is i^ratio of ours, or else zero.
            for row in range(size):
                if pivot_of[row] == qubit:
                    flips, signs = 0, 0
                    for part in range(words):
                        flips += popcount(x[row, part])
                        signs += popcount(z[row, part] & state[part])
                    if flips == 1:
                        ratio = (power[row] + 2 * signs) & 3
            state[word] &= ~mask
            if ratio == 2:
                state[word] |= mask
                phase += 4 * bit
            elif ratio > 0:
                phase += 2 - ratio
        elif kind == CX:
            if bit:
                state[target >> 6] ^= _bit(target)
        elif kind in (S, SDG):
            phase += bit * (2 if kind == S else 6)
        else:
            phase += (4 * bit if kind & Z else 0) + (2 if kind == Y else 0)
            if kind & X:
                state[word] ^= mask

        for row in range(size):
            has_x, has_z = x[row, word] & mask != ZERO, z[row, word] & mask != ZERO
            if kind == H:
                power[row] += 2 * int(has_x and has_z)
                if has_x != has_z:
                    x[row, word] ^= mask
                    z[row, word] ^= mask
            elif kind == CX:
                if has_x:
                    x[row, target >> 6] ^= _bit(target)
                if z[row, target >> 6] & _bit(target):
                    z[row, word] ^= mask
            elif kind in (S, SDG):
                if has_x:
                    z[row, word] ^= mask
                    power[row] += 1 if kind == S else 3
            else:
                power[row] += 2 * int((has_x and kind & Z != 0) != (has_z and kind & X != 0))
            if pivot_of[row] == target and kind in (H, CX):
                pivot_of[row] = -1
        if kind in (H, CX):
            _restore_echelon(x, z, power, pivot_of)
    return phase
