"""Pauli networks: circuits for a sequence of Pauli rotations that share their CX gates.

A ladder brings one string to weight one, rotates, and undoes itself. A network keeps its moves, so
each rotation starts from the Clifford that the one before left, and one Clifford at the end undoes
them all. A rotation may pass those that it commutes with, which leaves the unitary as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.quantumcircuit import ParameterValueType

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.synthesis.clifford.reduction import reducing_moves
from qiskit_rsd.synthesis.clifford.vacuum_phase import vacuum_phase
from qiskit_rsd.synthesis.gate_list import (
    absorb_swaps,
    realize,
    renumbered,
    to_circuit,
    two_qubit_counts,
    without_swaps,
)
from qiskit_rsd.synthesis.networks.steps import after_moves
from qiskit_rsd.synthesis.networks.sweep import Heuristic, Rotations, sweep

# From a random search on small lattices and molecules. The first is the best all-rounder.
_HEURISTICS = (
    Heuristic(0.40, 0.75, 2.5, 0.50, 0.0005),
    Heuristic(0.32, 0.70, 1.2, 0.75, 0.0),
    Heuristic(0.75, 0.68, 2.5, 0.60, 0.006),
    Heuristic(0.42, 0.77, 2.5, 0.30, 0.001),
)
# Rotations times beam width that an effort of one buys on a few qubits: about a second.
_WORK = 150_000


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


def find_network(strings: Bits, effort: float = 1.0) -> Network:
    """Search for a network with few CX.

    Args:
        strings: The string matrix of the Paulis, in order. None may be the identity.
        effort: Scales the work. However small it is, one search of width one is made.

    Examples:
        >>> from qiskit.quantum_info import PauliList
        >>> paulis = PauliList(["ZZZZ", "ZZZI", "ZZII"])
        >>> find_network(np.hstack([paulis.x, paulis.z])).cx_count
        6
    """
    size = strings.shape[1] // 2
    width = int(min(affordable_width(len(strings), size, effort), 4 * effort * len(strings), 1024))

    def attempt(heuristic: Heuristic, share: int) -> tuple[int, Heuristic, Ints]:
        gates = _search(strings, heuristic, max(width // share, 1))
        return two_qubit_counts(gates)[0], heuristic, gates

    trials, heuristic = [], _HEURISTICS[0]
    if width >= 2 * len(_HEURISTICS):
        trials = [attempt(each, 2 * len(_HEURISTICS)) for each in _HEURISTICS]
        heuristic = min(trials, key=itemgetter(0))[1]
    trials.append(attempt(heuristic, 2 if trials else 1))
    gates = without_swaps(min(trials, key=itemgetter(0))[2])
    return Network(gates, size, -vacuum_phase(gates, size))


def _search(strings: Bits, heuristic: Heuristic, width: int) -> Ints:
    """Give the gates of one network."""
    size = strings.shape[1] // 2
    found = sweep(Rotations(strings), heuristic, width)
    assert found is not None
    tableau = after_moves(np.eye(2 * size, dtype=bool), found)[0]
    steps = np.vstack([found, min(reducing_moves(tableau, 3), key=len)])
    rows = np.vstack([np.eye(2 * size, dtype=bool), strings])
    return absorb_swaps(realize(rows, np.zeros(len(rows), dtype=bool), steps), size)
