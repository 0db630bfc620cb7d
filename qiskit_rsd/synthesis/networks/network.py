"""Pauli networks: circuits for a sequence of Pauli rotations that share their CX gates.

A ladder brings one string to weight one, rotates, and undoes itself. A network keeps its moves, so
each rotation starts from the Clifford that the one before left, and one Clifford at the end undoes
them all. A rotation may pass those that it commutes with, which leaves the unitary as it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import NamedTuple, cast

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.quantumcircuit import ParameterValueType

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.synthesis.clifford.vacuum_phase import vacuum_phase
from qiskit_rsd.synthesis.gate_list import (
    RX,
    inverted,
    realize_open,
    renumbered,
    to_circuit,
    two_qubit_counts,
)
from qiskit_rsd.synthesis.networks.closing import closed_gates
from qiskit_rsd.synthesis.networks.heuristics import ordered_heuristics
from qiskit_rsd.synthesis.networks.links import Links
from qiskit_rsd.synthesis.networks.sweep import Heuristic, Rotations, sweep

# Rotations times beam width that an effort of one buys on a few qubits: about a second.
_WORK = 150_000

_Search = Callable[[Heuristic, int], Ints]


class _Attempt(NamedTuple):
    cx_count: int
    search: _Search
    heuristic: Heuristic
    gates: Ints


@dataclass(frozen=True, eq=False)
class Network:
    """A circuit for ``exp(-i angle[k] P[k] / 2)``, applied for ``k`` = 0, 1, and so on."""

    gates: Ints
    num_qubits: int
    global_phase: float

    @property
    def cx_count(self) -> int:
        """The number of CX gates."""
        return two_qubit_counts(self.gates)[0]

    def placed(self, qubits: Ints, num_qubits: int) -> "Network":
        """Move qubit ``i`` to ``qubits[i]`` of ``num_qubits``."""
        return Network(renumbered(self.gates, qubits), num_qubits, self.global_phase)

    def circuit(self, angles: Sequence[ParameterValueType]) -> QuantumCircuit:
        """Fill in the angles."""
        circuit = to_circuit(self.gates, self.num_qubits, angles)
        circuit.global_phase = self.global_phase
        return circuit


def affordable_width(num_rotations: int, num_qubits: int, effort: float) -> float:
    """Give the total width of the beams that ``effort`` pays for."""
    return effort * _WORK / (max(num_rotations, 1) * (1 + (num_qubits / 64) ** 2))


def find_network(strings: Bits, effort: float = 1.0, links: Links | None = None) -> Network:
    """Search for a network with few CX.

    Args:
        strings: The string matrix of the Paulis, in order. None may be the identity.
        effort: Scales the work. However small it is, one search of width one is made.
        links: The coupled qubits; None couples them all.

    Examples:
        >>> from qiskit.quantum_info import PauliList
        >>> paulis = PauliList(["ZZZZ", "ZZZI", "ZZII"])
        >>> find_network(np.hstack([paulis.x, paulis.z])).cx_count
        6
    """
    size, count = strings.shape[1] // 2, len(strings)
    width = int(min(affordable_width(count, size, effort), 4 * effort * count, 1024))
    heuristics = ordered_heuristics(links)
    searches = [partial(_closed, strings, links)]
    if count > 2 and np.array_equal(strings, strings[::-1]):
        searches.append(partial(_mirrored, strings, links))

    def attempt(search: _Search, heuristic: Heuristic, share: int) -> _Attempt:
        gates = search(heuristic, max(width // share, 1))
        return _Attempt(two_qubit_counts(gates)[0], search, heuristic, gates)

    tried = heuristics if width >= 2 * len(heuristics) else heuristics[:1]
    share = 2 * len(tried) if len(tried) > 1 else 1
    attempts = [attempt(search, heuristic, share) for search in searches for heuristic in tried]
    if len(tried) > 1:
        best = min(attempts, key=itemgetter(0))
        attempts.append(attempt(best.search, best.heuristic, 2))
    gates = min(attempts, key=itemgetter(0)).gates
    return Network(gates, size, -vacuum_phase(gates, size))


def _closed(strings: Bits, links: Links | None, heuristic: Heuristic, width: int) -> Ints:
    """Go through all the rotations, and then undo the Clifford."""
    steps = cast(Ints, sweep(Rotations(strings, None, links), heuristic, width))
    return min(
        closed_gates(strings, np.zeros(len(strings), bool), steps, links), key=two_qubit_counts
    )


def _mirrored(strings: Bits, links: Links | None, heuristic: Heuristic, width: int) -> Ints:
    """Go through half of a palindrome, and come back the same way."""
    half, last = strings[: (len(strings) + 1) // 2], len(strings) - 1
    there = realize_open(half, cast(Ints, sweep(Rotations(half, None, links), heuristic, width)))
    back = inverted(there)
    turns, negative = back[:, 0] >= RX, back[:, 2] < 0
    twins = last - np.where(negative, ~back[:, 2], back[:, 2])
    back[turns, 2] = np.where(negative, ~twins, twins)[turns]
    return np.vstack([there, back[~turns | (2 * twins != last)]])
