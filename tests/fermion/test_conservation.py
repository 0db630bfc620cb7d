"""One product-formula step of a mapped operator conserves what the operator conserves."""

from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Statevector
from qiskit_nature.second_q.circuit.library import SUCCD, HartreeFock
from qiskit_nature.second_q.mappers import (
    BravyiKitaevMapper,
    JordanWignerMapper,
    ParityMapper,
    TernaryTreeMapper,
)
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp

from qiskit_rsd import RSDMapper, models
from tests.oracles import (
    assert_same_operator,
    evolved,
    molecule,
    random_conserving_operator,
    rotate,
)


def counter(modes, size):
    return FermionicOp({f"+_{mode} -_{mode}": 1.0 for mode in modes}, size)


def assert_conserves(mapper, operator, counters):
    """The step commutes with each counter, on a random state."""
    rng = np.random.default_rng(0)
    step = mapper.map(operator)
    state = rng.normal(size=2**step.num_qubits) + 0j
    for count in mapper.map(counters):
        matrix = count.to_matrix(sparse=True)
        difference = matrix @ rotate(state, step, 0.7) - rotate(matrix @ state, step, 0.7)
        assert np.abs(difference).max() < 1e-11


@pytest.mark.parametrize("seed", range(24))
def test_any_conserving_operator(seed):
    rng = np.random.default_rng(seed)
    modes = int(rng.integers(3, 9))
    base = [None, BravyiKitaevMapper(), TernaryTreeMapper()][seed % 3]
    operators = [random_conserving_operator(rng, modes, 12, real) for real in (True, False)]
    mapper = RSDMapper(operators[0], base=base, preserve_vacuum=seed % 4 < 2, effort=0.01)
    for operator in operators:
        assert_conserves(mapper, operator, [counter(range(modes), modes)])


@pytest.mark.parametrize("seed", range(8))
def test_products_of_hops_which_nest(seed):
    """Real and imaginary hops times each other and times densities, with either sign."""
    rng = np.random.default_rng(seed)

    def factors(modes):
        for p, q, phase in product(modes, modes, (1, 1j)):
            if p < q or (p == q and phase == 1):
                half = FermionicOp({f"+_{p} -_{q}": phase}, 6)
                yield half + half.adjoint()

    pairs = product(factors(range(3)), factors(range(3, 6)))
    operator = sum(rng.normal() * up @ down for up, down in pairs if rng.random() < 0.3)
    mapper = RSDMapper(operator, preserve_vacuum=seed % 2, effort=0.01)
    assert_conserves(mapper, operator, [counter(range(3), 6), counter(range(3, 6), 6)])


@pytest.mark.parametrize(
    "options",
    [{}, {"preserve_vacuum": False}, {"base": ParityMapper((1, 1))}, {"cost": "weighted"}],
)
def test_a_molecule_keeps_the_electrons_of_each_spin(options):
    problem = molecule("H2-631g")
    mapper = RSDMapper(problem, effort=0.05, **options)
    operator = problem.hamiltonian.second_q_op()
    assert_conserves(mapper, operator, [counter(range(4), 8), counter(range(4, 8), 8)])
    assert mapper.result.operator.paulis == mapper.map(operator).paulis


def test_parameterised_coefficients():
    hamiltonian, scale = models.hubbard(2, 2), Parameter("scale")
    mapper = RSDMapper(hamiltonian, effort=0.05)
    step = mapper.map(scale * hamiltonian).assign_parameters([1.0])
    state = Statevector(mapper.fock_state([1, 0, 0, 1, 1, 0, 0, 0])).data
    after = rotate(state, step, 0.7)
    number = mapper.map(counter(range(8), 8)).to_matrix()
    np.testing.assert_allclose(number @ after, 3 * after, atol=1e-12)


def test_mirrored_singlet_excitations():
    mapper = RSDMapper(molecule("H2-631g"), effort=0.05)
    start = HartreeFock(4, (2, 2), mapper)
    ansatz = SUCCD(4, (2, 2), mapper, initial_state=start, mirror=True)
    angles = np.random.default_rng(0).normal(size=ansatz.num_parameters)
    state = Statevector(ansatz.assign_parameters(angles).decompose(reps=3)).data
    number = mapper.map(counter(range(8), 8)).to_matrix()
    np.testing.assert_allclose(number @ state, 4 * state, atol=1e-12)


@pytest.mark.parametrize(("name", "share"), [("LiH-sto3g", 0.42), ("hubbard", 0.4)])
def test_ladders_still_cancel(name, share):
    """Nature's count for a molecule varies by a few percent with Python's hash seed."""
    operator = models.hubbard(4, 4)
    if name != "hubbard":
        operator = molecule(name).hamiltonian.second_q_op()

    def cx_count(mapper):
        circuit = QuantumCircuit(operator.register_length)
        circuit.append(PauliEvolutionGate(mapper.map(operator), 0.1), circuit.qubits)
        basis = ["cx", "rz", "sx", "x"]
        return transpile(circuit.decompose(), basis_gates=basis).count_ops()["cx"]

    assert cx_count(RSDMapper(operator)) <= share * cx_count(JordanWignerMapper())


@pytest.mark.parametrize("preserve_vacuum", [True, False])
@pytest.mark.parametrize("priority", ["ZXY", "XYZ"])
def test_natures_ternary_tree_as_the_base(priority, preserve_vacuum, tmp_path):
    hamiltonian, base = models.hubbard(2, 2), TernaryTreeMapper(priority)
    mapper = RSDMapper(hamiltonian, base=base, preserve_vacuum=preserve_vacuum, effort=0.1)
    mapper.save(tmp_path / "tree.json")
    expected = evolved(base.map(MajoranaOp.from_fermionic_op(hamiltonian)), mapper.circuit)
    assert_same_operator(RSDMapper.load(tmp_path / "tree.json").map(hamiltonian), expected)
    state = Statevector(mapper.fock_state([1, 1, 0, 0, 1, 1, 1, 0]))
    assert state.expectation_value(mapper.map(hamiltonian)) == pytest.approx(8)
