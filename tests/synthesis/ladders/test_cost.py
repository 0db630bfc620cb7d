import numpy as np
import pytest
import qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import PauliList, SparsePauliOp, random_pauli_list

from qiskit_rsd.synthesis.ladders.cost import ladder_cx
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
        pytest.param(["XXZZ", "YYZZ"], 12, id="unequal rungs stay"),
        pytest.param(["XXI", "YYI"], 2, id="last rungs share a block"),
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


def test_no_terms_need_no_gates():
    empty = np.zeros((0, 3), dtype=bool)
    assert ladder_cx(empty, empty) == 0
