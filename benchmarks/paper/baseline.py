"""The paper's baseline: simulated annealing on the whole Hamiltonian, with H and CNOT gates.

The idea is that of Yu et al., arXiv:2502.11933. The proposals and the schedule are our own.
"""

import numpy as np
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_rsd.pauli.bits import Words, popcount
from qiskit_rsd.pauli.columns import pack_columns, string_matrix, to_clifford, unpack_columns
from qiskit_rsd.runtime.jit import inlined, kernel
from qiskit_rsd.runtime.random_stream import new_stream, random_below, random_unit

# In units of the number of terms per qubit.
HOT, COLD = 0.3, 0.05


@inlined
def _rows(qubit: int, n: int, hadamard: int) -> tuple[int, int]:
    """Give the rows that hold the qubit's x and z bits once an optional H has acted."""
    return (n + qubit, qubit) if hadamard else (qubit, n + qubit)


@kernel
def _anneal(
    columns: Words, best: Words, term_words: int, steps: int, hot: float, cold: float, stream: Words
) -> int:
    """Put the lightest columns met in ``best``, and give their change in weight."""
    n = len(columns) // 2
    least = total = 0
    temperature, cooling = hot, (cold / hot) ** (1 / max(1, steps))
    for _ in range(steps):
        temperature *= cooling
        control = random_below(stream, n)
        target = random_below(stream, n - 1)
        target += target >= control
        hadamards = random_below(stream, 4)
        cx, cz = _rows(control, n, hadamards & 1)
        tx, tz = _rows(target, n, hadamards & 2)
        change = 0
        for word in range(term_words):
            a, b, c, d = columns[cx, word], columns[cz, word], columns[tx, word], columns[tz, word]
            change += popcount(a | b ^ d) + popcount(c ^ a | d) - popcount(a | b) - popcount(c | d)
        # Past 37 temperatures no draw can accept, and most proposals are that bad.
        if change > 37 * temperature or change > -temperature * np.log(random_unit(stream)):
            continue
        for word in range(columns.shape[1]):
            a, b, c, d = columns[cx, word], columns[cz, word], columns[tx, word], columns[tz, word]
            columns[control, word], columns[n + control, word] = a, b ^ d
            columns[target, word], columns[n + target, word] = c ^ a, d
        total += change
        if total < least:
            least = total
            for row in range(2 * n):
                for word in range(columns.shape[1]):
                    best[row, word] = columns[row, word]
    return least


def anneal(operator: SparsePauliOp, steps: int, seed: int = 0) -> tuple[Clifford, int]:
    """Give the best Clifford ``U`` met, and the Pauli weight of ``U operator U†``.

    A step proposes a CNOT on any two qubits, after an H on each of them with even odds, and
    accepts by the Metropolis rule. The temperature falls geometrically from ``HOT`` to ``COLD``.
    """
    n = operator.num_qubits
    terms = pack_columns(string_matrix(operator.paulis))
    columns = np.hstack([terms, pack_columns(np.eye(2 * n, dtype=bool))])
    unit, stream = operator.size / n, new_stream(np.random.default_rng(seed))
    best, steps = columns.copy(), steps if n > 1 else 0
    change = _anneal(columns, best, terms.shape[1], steps, HOT * unit, COLD * unit, stream)
    clifford = to_clifford(unpack_columns(best[:, terms.shape[1] :], 2 * n))
    return clifford, int(np.bitwise_count(terms[:n] | terms[n:]).sum()) + change
