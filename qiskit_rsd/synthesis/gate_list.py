"""Circuits as integer arrays, with one row ``(kind, qubit, other)`` for each gate.

``other`` is the second qubit of a two-qubit gate. For a rotation it is the index of the angle, or
that index's complement for minus the angle.
"""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.circuit.quantumcircuit import ParameterValueType

from qiskit_rsd.pauli.bits import ONE, ZERO, Bits, Ints, Words, bit_at, pack_bits
from qiskit_rsd.runtime.jit import hot_inlined, hot_kernel, kernel

# The Paulis, and the rotations from RX on, are in the order of the letters x + 2 z.
NAMES = ("h", "x", "z", "y", "s", "sdg", "cx", "swap", "rx", "rz", "ry")
H, X, Z, Y, S, SDG, CX, SWAP, RX, RZ, RY = range(len(NAMES))
# In place of a move's second qubit, this marks the step "rotate about row ``a``".
ROTATE = -1


def to_circuit(
    gates: Ints, num_qubits: int, angles: Sequence[ParameterValueType] = ()
) -> QuantumCircuit:
    """Build the circuit that ``gates`` lists."""
    standard = get_standard_gate_name_mapping()
    operations = [standard[name] for name in NAMES]
    circuit = QuantumCircuit(num_qubits)
    qubits = circuit.qubits
    rotations = {RX: circuit.rx, RY: circuit.ry, RZ: circuit.rz}
    for kind, qubit, other in gates.tolist():
        if kind >= RX:
            rotations[kind](angles[other] if other >= 0 else -angles[~other], qubits[qubit])
        else:
            wires = (qubits[qubit], qubits[other]) if kind >= CX else (qubits[qubit],)
            # Qiskit documents `_append` as the fast path for instructions known to be valid.
            circuit._append(CircuitInstruction(operations[kind], wires))
    return circuit


def from_circuit(circuit: QuantumCircuit) -> Ints:
    """List a circuit of the Clifford gates in ``NAMES``."""
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    rows = [(NAMES.index(g.name), index[g.qubits[0]], index[g.qubits[-1]]) for g in circuit.data]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def inverted(gates: Ints) -> Ints:
    """Give the inverse of a list of Clifford gates."""
    inverse = gates[::-1].copy()
    kinds = inverse[:, 0]
    inverse[:, 0] = np.where((kinds == S) | (kinds == SDG), S + SDG - kinds, kinds)
    return inverse


def renumbered(gates: Ints, qubits: Ints) -> Ints:
    """Move qubit ``i`` to ``qubits[i]``."""
    moved, clifford = gates.copy(), gates[:, 0] < RX
    moved[:, 1], moved[clifford, 2] = qubits[gates[:, 1]], qubits[gates[clifford, 2]]
    return moved


def without_swaps(gates: Ints) -> Ints:
    """Write each swap as three CX."""
    expanded = np.repeat(gates, np.where(gates[:, 0] == SWAP, 3, 1), axis=0)
    swaps = np.flatnonzero(expanded[:, 0] == SWAP)
    expanded[swaps, 0] = CX
    expanded[swaps[1::3], 1:] = expanded[swaps[1::3], :0:-1]
    return expanded


def two_qubit_counts(gates: Ints) -> tuple[int, int]:
    """Count the two-qubit gates, with a swap as three and with a swap as one."""
    cx, swaps = int((gates[:, 0] == CX).sum()), int((gates[:, 0] == SWAP).sum())
    return cx + 3 * swaps, cx + swaps


def realize(x: Bits, z: Bits, negative: Bits, steps: Ints, *, permute: bool = True) -> Ints:
    """Turn moves into gates, with one CX for each, and finish undoing a Clifford.

    Args:
        x: The ``(rows, qubits)`` X bits. The first ``2 qubits`` rows are a Clifford's tableau,
            and any others are Paulis to rotate about.
        z: The Z bits.
        negative: The signs of the rows.
        steps: Moves ``(a, b, P, Q)``, and rotations ``(k, ROTATE, 0, 0)`` by angle ``k`` about
            the ``k``-th Pauli, which the moves before have brought to weight one. Of the
            Clifford, the moves must leave only one-qubit gates and a permutation.
        permute: Whether to undo that permutation too.
    """
    gates = _realize(pack_bits(x.T), pack_bits(z.T), pack_bits(negative), steps)
    return absorb_swaps(gates, x.shape[1]) if permute else gates[gates[:, 0] != SWAP]


@hot_kernel
def _emit(x: Words, z: Words, sign: Words, gates: Ints, count: int, kind: int, qubit: int) -> int:
    """Append a one-qubit gate, conjugate the rows by it, and give the new count of gates."""
    for word in range(len(sign)):
        old_x, old_z = x[qubit, word], z[qubit, word]
        if kind == H:
            sign[word] ^= old_x & old_z
            x[qubit, word], z[qubit, word] = old_z, old_x
        elif kind == S:
            sign[word] ^= old_x & old_z
            z[qubit, word] ^= old_x
        else:
            sign[word] ^= (old_z if kind & X else ZERO) ^ (old_x if kind & Z else ZERO)
    gates[count, 0], gates[count, 1], gates[count, 2] = kind, qubit, qubit
    return count + 1


@hot_inlined
def _letter(x: Words, z: Words, qubit: int, row: int) -> int:
    word, shift = row >> 6, np.uint64(row & 63)
    return int(
        np.int64(x[qubit, word] >> shift & ONE) + 2 * np.int64(z[qubit, word] >> shift & ONE)
    )


@kernel
def _realize(x: Words, z: Words, sign: Words, steps: Ints) -> Ints:
    size = len(x)
    gates = np.empty((5 * len(steps) + 6 * size, 3), dtype=np.int64)
    count = 0
    # Basis changes are never undone, so `frame` says what each of the moves' letters has become.
    frame = np.empty((size, 4), dtype=np.int64)
    for letter in range(4):
        frame[:, letter] = letter
    for index in range(len(steps)):
        a, b, p, q = steps[index, 0], steps[index, 1], steps[index, 2], steps[index, 3]
        if b == ROTATE:
            row, qubit = 2 * size + a, 0
            while _letter(x, z, qubit, row) == 0:
                qubit += 1
            gates[count, 0], gates[count, 1] = RX - 1 + _letter(x, z, qubit, row), qubit
            gates[count, 2] = ~a if bit_at(sign, row) else a
            count += 1
            continue
        if frame[b, q] == Z or (frame[a, p] == X and frame[b, q] == Y):
            a, b, p, q = b, a, q, p
        for slot in range(2):
            qubit, letter, goal = (b, q, X) if slot else (a, p, Z)
            while frame[qubit, letter] != goal:
                kind = S if frame[qubit, letter] == Y else H
                count = _emit(x, z, sign, gates, count, kind, qubit)
                for other in range(1, 4):
                    if frame[qubit, other] != (Z if kind == S else Y):
                        frame[qubit, other] ^= Z if kind == S else Y
        for word in range(len(sign)):
            sign[word] ^= x[a, word] & z[b, word] & ~(x[b, word] ^ z[a, word])
            x[b, word] ^= x[a, word]
            z[a, word] ^= z[b, word]
        gates[count, 0], gates[count, 1], gates[count, 2] = CX, a, b
        count += 1

    owner = np.empty(size, dtype=np.int64)
    for source in range(size):
        qubit = 0
        while _letter(x, z, qubit, source) == 0:
            qubit += 1
        owner[qubit] = source
        while _letter(x, z, qubit, size + source) != Z:
            kind = S if _letter(x, z, qubit, size + source) == Y else H
            count = _emit(x, z, sign, gates, count, kind, qubit)
        if _letter(x, z, qubit, source) != X:
            count = _emit(x, z, sign, gates, count, int(S), qubit)
        pauli = Z * int(bit_at(sign, source)) + X * int(bit_at(sign, size + source))
        if pauli:
            count = _emit(x, z, sign, gates, count, pauli, qubit)
    for qubit in range(size):
        while owner[qubit] != qubit:
            other = owner[qubit]
            gates[count, 0], gates[count, 1], gates[count, 2] = SWAP, qubit, other
            owner[qubit], owner[other] = owner[other], other
            count += 1
    return gates[:count]


def absorb_swaps(gates: Ints, num_qubits: int) -> Ints:
    """Give an equal circuit in which as many swaps as possible cost one CX, not three.

    A CX and a swap on the same pair are two CX. All swaps are gathered into one permutation, and
    each CX whose qubits lie in one of its cycles takes a swap, which splits that cycle.
    """
    if not (gates[:, 0] == SWAP).any():
        return gates
    content = list(range(num_qubits))
    rest = []
    for kind, qubit, other in gates.tolist():
        if kind == SWAP:
            content[qubit], content[other] = content[other], content[qubit]
        else:
            rest.append((kind, content[qubit], other if kind >= RX else content[other]))

    wire = list(range(num_qubits))
    goal = np.argsort(content).tolist()  # Where the state now on each wire must end.
    absorbed = []
    for kind, qubit, other in rest:
        a = wire[qubit]
        if kind != CX:
            absorbed.append((kind, a, other if kind >= RX else a))
            continue
        b, along = wire[other], goal[a]
        while along not in (a, b):
            along = goal[along]
        if along == b:
            absorbed.append((CX, b, a))
            wire[qubit], wire[other] = b, a
            goal[a], goal[b] = goal[b], goal[a]
        absorbed.append((CX, a, b))
    for a in range(num_qubits):
        while (b := goal[a]) != a:
            absorbed.append((SWAP, a, b))
            goal[a], goal[b] = goal[b], b
    return np.array(absorbed, dtype=np.int64).reshape(-1, 3)
