from itertools import pairwise

import numpy as np
import pytest
import qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import PauliList, SparsePauliOp, random_pauli_list

from qiskit_rsd.synthesis.ladders.cost import MERGING_DEPTH, ladder_cx
from qiskit_rsd.synthesis.ladders.ordering import order_terms

NEWER_RULE = pytest.mark.skipif(
    tuple(map(int, qiskit.__version__.split(".")[:2])) < (2, 6),
    reason="Qiskit 1.4 leaves these two CX; the rule was measured on 2.6",
)


def transpiled_cx(paulis):
    angles = np.random.default_rng(0).uniform(0.1, 0.6, len(paulis))
    circuit = QuantumCircuit(paulis.num_qubits)
    circuit.append(PauliEvolutionGate(SparsePauliOp(paulis, angles)), circuit.qubits)
    result = transpile(
        circuit.decompose(), basis_gates=["cx", "rz", "sx", "x"], optimization_level=2
    )
    return result.count_ops().get("cx", 0)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        pytest.param(["III", "IXI"], 0, id="no ladder"),
        pytest.param(["XYZZ"], 6, id="one ladder"),
        pytest.param(["ZZZZ", "ZZZI"], 6, id="a shared top cancels"),
        pytest.param(["ZZZZ", "IZZZ"], 10, id="a shared bottom does not"),
        pytest.param(["XZZZ", "YZZZ"], 11, id="equal targets merge"),
        pytest.param(["ZXZZ", "ZYZZ"], 11, id="equal controls merge"),
        pytest.param(["XXZZ", "YYZZ"], 12, id="unequal gates stay"),
        pytest.param(["XXI", "YYI"], 2, id="last gates share a block"),
        pytest.param(["XYZYXZX", "XYZYXYX"], 14, id="deep Z to Y", marks=NEWER_RULE),
        pytest.param(["ZZZIII", "IIIXXX", "ZZZIII", "IIIIII"], 8, id="across other qubits"),
        pytest.param(["ZZZZ", "IIZI", "ZZZX"], 10, id="blocked by a term between"),
    ],
)
def test_each_rule_matches_qiskit(labels, expected):
    paulis = PauliList(labels)
    assert ladder_cx(paulis.x, paulis.z) == expected
    assert transpiled_cx(paulis) == expected


@pytest.mark.parametrize("ordered", [False, True])
def test_estimate_is_close_on_random_strings(ordered):
    paulis = random_pauli_list(7, 200, seed=1, phase=False)
    if ordered:
        paulis = paulis[order_terms(paulis.x, paulis.z)]
    assert ladder_cx(paulis.x, paulis.z) == pytest.approx(transpiled_cx(paulis), rel=0.07)


def plain_ladder_cx(labels):
    """The rules in the module's docstring, with a gate as its two ``(qubit, letter)`` ends."""
    total, latest, ladders = 0, {}, []
    for term, label in enumerate(labels):
        sites = [(qubit, letter) for qubit, letter in enumerate(label) if letter != "I"]
        ladder = list(pairwise(sites))
        total += 2 * len(ladder)
        previous = latest.get(sites[0][0]) if sites else None
        ending = [] if previous is None else ladders[previous]
        for depth, (old, new) in enumerate(zip(ending, ladder, strict=False)):
            qubits, (old_upper, old_lower) = [q for q, _ in new], [letter for _, letter in old]
            upper, lower = (letter for _, letter in new)
            if qubits != [q for q, _ in old] or latest[qubits[1]] != previous:
                break
            if depth >= MERGING_DEPTH:
                cancels = upper == old_upper and (lower == old_lower or old_lower + lower == "ZY")
                saving = 2 if cancels else 0
            elif len(ending) == len(ladder) == depth + 1:
                saving = 2
            else:
                saving = sum([upper == old_upper, (lower == "X") == (old_lower == "X")])
            total -= saving
            if saving < 2:
                break
        ladders.append(ladder)
        latest |= {qubit: term for qubit, _ in sites}
    return total


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_follows_the_plain_rules(seed):
    # Neighbours differ in few letters, so that long stretches of their ladders meet.
    rng, label, labels = np.random.default_rng(seed), ["Z"] * 8, []
    for _ in range(500):
        for qubit in rng.integers(8, size=rng.integers(1, 4)):
            label[qubit] = rng.choice(list("IXYZ"))
        labels.append("".join(label) if rng.random() < 0.8 else "IIII" + "".join(label[4:]))
    paulis = PauliList(labels)
    assert ladder_cx(paulis.x, paulis.z) == plain_ladder_cx(labels)


def test_no_terms_need_no_gates():
    empty = np.zeros((0, 3), dtype=bool)
    assert ladder_cx(empty, empty) == 0
