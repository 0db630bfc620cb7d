"""Pauli networks: circuits for a sequence of Pauli rotations that share their CX gates.

A ladder brings one string to weight one, rotates, and undoes itself. A network keeps its moves, so
each rotation starts from the Clifford that the one before left, and one Clifford at the end undoes
them all. A rotation may pass those that it commutes with, which leaves the unitary as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.quantumcircuit import ParameterValueType

from qiskit_rsd.pauli.bits import Bits, Ints, pack_bits, unpack_bits
from qiskit_rsd.pauli.columns import anticommutation, product, split
from qiskit_rsd.synthesis.clifford.reduction import letter_columns, reducing_moves
from qiskit_rsd.synthesis.clifford.vacuum_phase import vacuum_phase
from qiskit_rsd.synthesis.gate_list import (
    ROTATE,
    realize,
    renumbered,
    to_circuit,
    two_qubit_counts,
    without_swaps,
)
from qiskit_rsd.synthesis.networks import beam


class Outlook(NamedTuple):
    """How the beam values a rotation of weight ``w`` that waits for ``k`` others.

    It is worth ``credit * discount**(w - 1) / (1 + decay * k)**power`` of a finished rotation.
    Each unit of the tableau's weight costs ``anchor``.
    """

    credit: float
    discount: float
    decay: float
    power: float
    anchor: float


# From a random search on small lattices and molecules. The first is the best all-rounder.
_OUTLOOKS = (
    Outlook(0.40, 0.75, 2.5, 0.50, 0.0005),
    Outlook(0.32, 0.70, 1.2, 0.75, 0.0),
    Outlook(0.75, 0.68, 2.5, 0.60, 0.006),
    Outlook(0.42, 0.77, 2.5, 0.30, 0.001),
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

    def attempt(outlook: Outlook, share: int) -> tuple[int, Outlook, Ints]:
        gates = _search(strings, outlook, max(width // share, 1))
        return two_qubit_counts(gates)[0], outlook, gates

    trials, outlook = [], _OUTLOOKS[0]
    if width >= 2 * len(_OUTLOOKS):
        trials = [attempt(each, 2 * len(_OUTLOOKS)) for each in _OUTLOOKS]
        outlook = min(trials, key=itemgetter(0))[1]
    trials.append(attempt(outlook, 2 if trials else 1))
    gates = without_swaps(min(trials, key=itemgetter(0))[2])
    return Network(gates, size, -vacuum_phase(gates, size))


def _search(strings: Bits, outlook: Outlook, width: int) -> Ints:
    """Give the gates of one network."""
    size = strings.shape[1] // 2
    window = max(512, 6 * size)
    by_wait = (1 + outlook.decay * np.arange(window)) ** -outlook.power
    urgency = np.rint(beam.UNIT * np.where(by_wait < 0.01, 0, by_wait)).astype(np.int64)
    by_weight = outlook.credit * outlook.discount ** np.arange(-1, size + 1)
    nearness = np.rint(beam.UNIT * by_weight).astype(np.int64)
    anchor = round(outlook.anchor * beam.UNIT**2)

    identity = tableau = np.eye(2 * size, dtype=bool)
    pending, steps = np.arange(len(strings)), []
    while len(pending):
        # Only half of a window is finished, so that the search never runs out of lookahead.
        terms = pending[:window]
        goal = window // 2 if len(pending) > window else len(terms)
        moves, times, tableau = _search_window(
            product(strings[terms], tableau), tableau, width, urgency, nearness, anchor, goal
        )
        finished = terms[times >= 0]
        rotations = np.zeros((len(finished), 4), dtype=np.int64)
        rotations[:, 0], rotations[:, 1] = finished, ROTATE
        steps.append(np.insert(moves, times[times >= 0], rotations, axis=0))
        pending = np.concatenate([terms[times < 0], pending[window:]])
    steps.append(min(reducing_moves(tableau, 3), key=len))
    rows = np.vstack([identity, strings])
    return realize(*split(rows), np.zeros(len(rows), dtype=bool), np.vstack(steps))


def _search_window(
    strings: Bits, tableau: Bits, width: int, urgency: Ints, nearness: Ints, anchor: int, goal: int
) -> tuple[Ints, Ints, Bits]:
    """Give the moves, the number made before each rotation (-1 if unfinished), and the tableau."""
    count, size = len(strings), len(tableau) // 2
    later = pack_bits(np.triu(anticommutation(strings, strings), 1))
    beam.close_transitively(later)
    x, z = split(strings)
    rows = np.vstack([tableau, tableau[:size] ^ tableau[size:]])
    start = (
        np.concatenate([letter_columns(x, z), letter_columns(*split(rows))], axis=2),
        pack_bits(np.ones(count, dtype=bool)),
        unpack_bits(later, count).sum(axis=0, dtype=np.int16),
        (x | z).sum(axis=1, dtype=np.int16),
    )
    columns, waiting, blockers, weights = (np.repeat(part[None], 2 * width, 0) for part in start)
    moves, winner = beam.search(
        columns, waiting, blockers, weights, later, urgency, nearness, anchor, goal
    )
    times = np.where(unpack_bits(waiting[winner], count), -1, weights[winner]).astype(np.int64)
    z, x, _ = unpack_bits(columns[winner, :, :, later.shape[1] :], 2 * size).transpose(1, 2, 0)
    return moves, times, np.hstack([x, z])
