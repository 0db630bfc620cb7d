import numpy as np
import pytest
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import (
    Operator,
    PauliList,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_pauli_list,
)
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit_nature.second_q.circuit.library import SlaterDeterminant
from scipy.linalg import expm
from scipy.stats import unitary_group

from qiskit_rsd import RSDMapper, models
from qiskit_rsd.circuits.determinant import Determinant
from qiskit_rsd.circuits.dynamics import trotter_error
from qiskit_rsd.circuits.dynamics.trotter_error import TrotterErrors, clusters, simulation
from qiskit_rsd.circuits.dynamics.trotter_error.simulation import Terms
from qiskit_rsd.fermion.mapper import mapping_of
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.pauli.columns import string_matrix


def dense_error(operator, time, state, order, steps):
    formula = LieTrotter() if order == 1 else SuzukiTrotter(order)
    step = Operator(formula.synthesize(PauliEvolutionGate(operator, time / steps))).data
    ours = np.linalg.matrix_power(step, steps) @ state.data
    exact = expm(-1j * time * operator.to_matrix()) @ state.data
    overlap = np.vdot(exact, ours)
    return np.linalg.norm(ours - overlap / abs(overlap) * exact)


def check_fewest(found, operator, time, state, order, tolerance):
    assert found.is_simulated and found.error <= tolerance
    true = dense_error(operator, time, state, order, found.steps)
    assert found.error == pytest.approx(true, rel=1e-4)
    assert dense_error(operator, time, state, order, 4 * found.steps // 5) > tolerance


def hubbard(sites, u=4.0, mapping=None):
    mapping = mapping or Mapping.jordan_wigner(2 * sites)
    return mapping.map(as_hamiltonian(models.hubbard(1, sites, u=u))), mapping


def neel(sites):
    return Determinant.of(([1, 0, 0, 1] * sites)[: 2 * sites], 2 * sites)


@pytest.mark.parametrize(("order", "tolerance"), [(1, 0.02), (2, 1e-3), (2, 0.2), (4, 1e-4)])
def test_a_determinant_in_any_frame_and_order_of_terms(order, tolerance):
    clifford, matrix = random_clifford(6, seed=0), unitary_group.rvs(6, random_state=0)[:3]
    operator, mapping = hubbard(3, mapping=Mapping.jordan_wigner(6).followed_by(clifford))
    state = Statevector(SlaterDeterminant(matrix)).evolve(clifford.to_circuit())
    errors = TrotterErrors(operator, -1.5, Determinant.of(matrix, 6), mapping)
    for sequence in (np.arange(operator.size), np.random.default_rng(0).permutation(operator.size)):
        found = errors.fewest_steps(tolerance, order, sequence)
        check_fewest(found, operator[sequence], -1.5, state, order, tolerance)


@pytest.mark.parametrize("seed", range(3))
def test_a_qubit_operator(seed):
    paulis = random_pauli_list(4, 12, seed=seed, phase=False)
    operator = SparsePauliOp(paulis, np.random.default_rng(seed).normal(size=12))
    found = TrotterErrors(operator, 2.0, Determinant.of([1, 1, 0, 1], 4)).fewest_steps(0.01, 2)
    check_fewest(found, operator, 2.0, Statevector.from_label("1011"), 2, 0.01)


def test_a_tapered_mapping():
    occupations = [1, 0, 0, 1, 1, 0]
    mapper = RSDMapper(models.hubbard(1, 3), taper=occupations, effort=0.01)
    operator, mapping = hubbard(3, mapping=mapping_of(mapper))
    found = TrotterErrors(operator, 1.0, neel(3), mapping).fewest_steps(0.01, 2)
    check_fewest(found, operator, 1.0, Statevector(mapper.fock_state(occupations)), 2, 0.01)


@pytest.mark.parametrize("size", [2, 30])
@pytest.mark.parametrize(("letters", "time"), [("II", 1.0), ("XX", 1.0), ("XZ", 0.0)])
def test_one_step_is_exact_if_nothing_clashes(size, letters, time):
    terms = [(letters, [qubit, qubit + 1], 1.0) for qubit in range(size - 1)]
    operator = SparsePauliOp.from_sparse_list(terms, size)
    errors = TrotterErrors(operator, time, Determinant.of([0] * size, size))
    assert errors.fewest_steps(1e-9, 2).steps == 1


@pytest.mark.parametrize(
    ("u", "time", "order", "state"),
    [(4, 1, 2, "neel"), (12, 3, 2, "wall"), (1, 2, 1, "orbitals"), (4, 2, 4, "orbitals")],
)
def test_an_estimate_is_safe_and_close(monkeypatch, u, time, order, state):
    waves = np.sin(np.outer(range(1, 4), range(1, 8)) * np.pi / 8) / 2
    given = {"wall": [1] * 6 + [0] * 8, "orbitals": np.kron(waves, np.eye(2))}
    state = Determinant.of(given[state], 14) if state in given else neel(7)
    frame = Mapping.jordan_wigner(14).followed_by(random_clifford(14, seed=0))
    operator, mapping = hubbard(7, u, frame)
    whole = TrotterErrors(operator, time, state, mapping)._source
    monkeypatch.setattr(trotter_error, "MOST_QUBITS", 0)
    monkeypatch.setattr(clusters, "CLUSTER_MODES", 10)
    found = TrotterErrors(operator, time, state, mapping).fewest_steps(0.003, order)
    assert 0.0003 < whole.meter(order, np.arange(operator.size - 1)).error(found.steps) < 0.003
    with pytest.warns(UserWarning, match="is an estimate"):
        found.warn_if_estimated()


def test_interleaved_blocks_are_joined_only_where_their_strings_commute():
    def in_runs(labels, blocks):
        terms = Terms(string_matrix(PauliList(labels)), np.arange(4.0), np.array(blocks))
        return simulation._in_runs(terms).angles.tolist()

    assert in_runs(["IYY", "XXI", "IXX", "YYI"], [0, 1, 0, 1]) == [0, 2, 1, 3]
    place = in_runs(["IXX", "XXI", "IYY", "YYI"], [0, 1, 0, 1]).index
    assert place(1) < place(2) and place(0) < place(3)


def test_the_commutator_norm_counts_every_triple():
    paulis = random_pauli_list(3, 8, seed=1, phase=False)
    angles = np.random.default_rng(0).normal(size=8)
    terms = [angle * pauli.to_matrix() for angle, pauli in zip(angles, paulis, strict=True)]
    inner = [q @ r - r @ q for q in terms for r in terms]
    expected = sum(np.linalg.norm(p @ each - each @ p) ** 2 for p in terms for each in inner)
    found = clusters._commutator_norm(Terms(string_matrix(paulis), angles, np.arange(8)))
    assert found == pytest.approx(expected / (2 * 16 * 8))


def test_too_many_steps_to_simulate_are_extrapolated(monkeypatch):
    monkeypatch.setattr(trotter_error, "MOST_WORK", 1e6)
    operator, mapping = hubbard(2)
    found = TrotterErrors(operator, 1.0, neel(2), mapping).fewest_steps(1e-5, 2)
    true = dense_error(operator, 1.0, Statevector.from_label("1001"), 2, found.steps)
    assert not found.is_simulated and 5e-6 < true <= found.error <= 1e-5


@pytest.mark.parametrize(
    ("time", "tolerance", "order", "message"),
    [
        (1.0, 0.0, 2, "positive"),
        (1.0, 1e-13, 2, "rounding"),
        (1.0, 1e-9, 1, "cannot be reached at order 1"),
        (1.0, 0.1, 20, "cannot be reached at order 20"),
        (1e9, 0.1, 2, "too long a time"),
    ],
)
def test_what_cannot_be_reached_is_refused(time, tolerance, order, message):
    operator, mapping = hubbard(3)
    with pytest.raises(ValueError, match=message):
        TrotterErrors(operator, time, neel(3), mapping).fewest_steps(tolerance, order)


def test_a_large_dense_operator_is_refused():
    operator = SparsePauliOp(random_pauli_list(40, 300, seed=0, phase=False))
    with pytest.raises(ValueError, match="pass steps"):
        TrotterErrors(operator, 1.0, Determinant.of([0] * 40, 40))
