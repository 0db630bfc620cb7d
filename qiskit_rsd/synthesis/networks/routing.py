"""Puts a network that was found with all qubits coupled onto links, by Qiskit's router."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import SabreSwap

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.synthesis.gate_list import ROTATE, X, Z
from qiskit_rsd.synthesis.networks.links import Links
from qiskit_rsd.synthesis.networks.steps import moves_between, sites_of

# Qiskit's default is the number of cores, on which no result may depend.
_TRIALS = 8


class _RoutedSites:
    """Steps as pairs of sites ``4 * qubit + letter``, while swaps move the qubits."""

    def __init__(self, size: int) -> None:
        self.pairs: list[tuple[int, int]] = []
        self._last = [-1] * size
        # A swap that shares a move is exact only up to one-qubit gates, which rename letters.
        self._letters = [[0, 1, 2, 3] for _ in range(size)]

    def add(self, a: int, p: int, b: int, q: int) -> None:
        """Append a step whose letters are the unrouted network's."""
        self._append(a, self._letters[a][p], b, self._letters[b][q])

    def swap(self, a: int, b: int) -> None:
        """Exchange two qubits by three moves, or by one more if a move just joined them."""
        last = self._last[a]
        shares_move = last >= 0 and last == self._last[b]
        letter_on = {s >> 2: s & 3 for s in self.pairs[last]} if shares_move else {a: Z, b: X}
        p, q = letter_on[a], letter_on[b]
        other_p, other_q = p % 3 + 1, q % 3 + 1
        if shares_move:
            self.pairs[last] = 4 * a + other_p, 4 * b + other_q
        else:
            self._append(a, p, b, q)
            self._append(a, other_p, b, other_q)
        self._append(a, p, b, q)
        to_b = {0: 0, p: other_q, other_p: q, p ^ other_p: q ^ other_q}
        to_a = {image: letter for letter, image in to_b.items()}
        on_a, on_b = self._letters[a], self._letters[b]
        self._letters[a], self._letters[b] = [to_a[k] for k in on_b], [to_b[k] for k in on_a]

    def _append(self, a: int, p: int, b: int, q: int) -> None:
        self._last[a] = self._last[b] = len(self.pairs)
        self.pairs.append((4 * a + p, 4 * b + q))


def routed(strings: Bits, steps: Ints, links: Links, seed: int) -> Ints:
    """Give steps on links, with the same rotations up to the order of those that commute."""
    size, sites = len(links.distances), sites_of(strings, steps).tolist()
    # Each step stands as a gate whose angle is the step's number.
    circuit = QuantumCircuit(size)
    for number, (first, second) in enumerate(sites):
        if first == second:
            circuit.rz(number, first >> 2)
        else:
            circuit.rzz(number, first >> 2, second >> 2)
    device = CouplingMap(np.argwhere(links.distances == 1).tolist())
    circuit = PassManager(SabreSwap(device, "decay", seed % 2**32, trials=_TRIALS)).run(circuit)

    written, turns = _RoutedSites(size), {}
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    for gate in circuit.data:
        a, b = index[gate.qubits[0]], index[gate.qubits[-1]]
        if gate.name == "swap":
            written.swap(a, b)
            continue
        number = int(gate.params[0])
        if a == b:
            turns[len(written.pairs)] = steps[number, 0]
        written.add(a, sites[number][0] & 3, b, sites[number][1] & 3)
    result = moves_between(written.pairs)
    for place, term in turns.items():
        result[place] = term, ROTATE, 0
    return result
