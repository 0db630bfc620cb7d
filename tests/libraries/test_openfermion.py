import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd import OrbitalTransformer, optimize, pauli_weight, weighted_pauli_weight
from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.io import read
from qiskit_rsd.plots import plot_weights
from tests.libraries.checks import assert_maps_like, quick_mapper
from tests.oracles import evolved

of = pytest.importorskip("openfermion")


def to_qiskit(operator, num_qubits):
    terms = [
        ("".join(letter for _, letter in term), [qubit for qubit, _ in term], coefficient)
        for term, coefficient in operator.terms.items()
    ]
    return SparsePauliOp.from_sparse_list(terms, num_qubits)


def sample(name):
    return str(Path(of.config.DATA_DIRECTORY) / f"{name}.hdf5")


@pytest.mark.parametrize(
    "build",
    [
        lambda: of.fermi_hubbard(2, 1, 1.0, 4.0, chemical_potential=0.3) + 2,
        lambda: of.FermionOperator("3^ 0 1 1^", 1 - 2j) + of.FermionOperator("2", 0.5j) + 1j,
        lambda: of.MajoranaOperator((0, 7), 1j) + of.MajoranaOperator((1, 2, 4, 5), 0.5) + 2,
        lambda: of.MajoranaOperator((6, 1, 3), 1 + 1j),
        lambda: of.random_interaction_operator(4, real=False, seed=1),
        lambda: of.random_interaction_operator(2, expand_spin=True, seed=2),
        lambda: of.random_diagonal_coulomb_hamiltonian(4, seed=3),
    ],
)
def test_operators_map_as_in_the_library(build):
    assert_maps_like(build(), to_qiskit(of.jordan_wigner(build()), 4))


def test_a_quadratic_hamiltonian_keeps_its_pairing_and_chemical_potential():
    hamiltonian = of.random_quadratic_hamiltonian(4, seed=4)
    image = of.jordan_wigner(of.get_fermion_operator(hamiltonian))
    assert_maps_like(hamiltonian, to_qiskit(image, 4))


def test_a_molecule_keeps_its_order_constant_and_electrons():
    molecule = of.MolecularData(filename=sample("H2_6-31g_singlet_0.75"))
    hamiltonian = molecule.get_molecular_hamiltonian()
    mapper = assert_maps_like(molecule, to_qiskit(of.jordan_wigner(hamiltonian), 8))

    problem = OrbitalTransformer(tolerance=0).transform(molecule)
    assert not isinstance(problem, ElectronicStructureProblem)
    assert problem.num_particles == problem.in_nature_order.num_particles == (1, 1)
    state = Statevector(mapper.fock_state(problem.occupations))
    images = mapper.map({"energy": hamiltonian, "spin up": of.FermionOperator("0^ 0")})
    assert state.expectation_value(images["energy"]) == pytest.approx(molecule.hf_energy)
    assert state.expectation_value(images["spin up"]) == pytest.approx(1)
    assert mapper.map(problem.hamiltonian.second_q_op()).equiv(images["energy"])

    molecule.n_electrons, molecule.multiplicity = 3, 2
    assert as_hamiltonian(molecule).reference.tolist() == [1, 1, 1, 0, 0, 0, 0, 0]


def test_a_large_molecule_needs_no_tensor_over_spin_orbitals():
    size = 24
    molecule = of.MolecularData([("H", (0, 0, 0))], "none", 2)
    molecule.one_body_integrals, molecule.two_body_integrals = np.eye(size), np.zeros((size,) * 4)
    np.einsum("pqqp->pq", molecule.two_body_integrals)[:] = 1
    tracemalloc.start()
    hamiltonian = as_hamiltonian(molecule)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < molecule.two_body_integrals.nbytes
    assert hamiltonian.num_modes == 2 * size


def test_qubit_operators_keep_their_qubits_and_their_order():
    operator = of.QubitOperator("X0 Y3", 2j) + of.QubitOperator("Z1 Z2 X3", -0.5) + 3
    expected = SparsePauliOp(["YIIX", "XZZI", "IIII"], [2j, -0.5, 3])
    result = optimize(operator, cost="weight", effort=0.01)
    assert result.operator == evolved(expected, result.clifford)
    matrix = of.get_sparse_operator(operator).toarray()
    for power in range(1, 5):  # The traces of the powers fix a spectrum that need not be real.
        traces = [
            np.trace(np.linalg.matrix_power(m, power))
            for m in (matrix, result.operator.to_matrix())
        ]
        assert traces[0] == pytest.approx(traces[1])
    assert (pauli_weight(operator), weighted_pauli_weight(operator)) == (5, 5.5)
    assert pauli_weight(of.IsingOperator("Z0 Z4")) == 2
    assert pauli_weight(of.QubitOperator()) == pauli_weight(of.QubitOperator("")) == 0
    assert plot_weights({"H": operator}).axes[0].get_legend().texts[0].get_text() == "H: mean 2.50"


def test_errors_name_the_cause():
    symbol = pytest.importorskip("sympy").Symbol("t")
    mapper = quick_mapper(of.FermionOperator("0^ 1"))
    for call, argument, error, message in [
        (quick_mapper, of.FermionOperator("0^ 1", symbol), TypeError, "substitute values"),
        (optimize, of.QubitOperator("X0", symbol), TypeError, "substitute values"),
        (quick_mapper, of.FermionOperator("0^ 1", np.nan), ValueError, r"'\+_0 -_1' is nan"),
        (quick_mapper, of.QubitOperator("X0"), TypeError, "use qiskit_rsd.optimize"),
        (optimize, of.FermionOperator("0^"), TypeError, "use RSDMapper"),
        (pauli_weight, of.QubitOperator("X9999999999"), ValueError, "past the limit"),
        (quick_mapper, of.FermionOperator("9999999999^"), ValueError, "past the limit"),
        (quick_mapper, of.BosonOperator("0^"), TypeError, "OpenFermion: FermionOperator"),
        (
            quick_mapper,
            of.MolecularData([("He", (0, 0, 0))], "none", 1),
            ValueError,
            "no integrals",
        ),
        (mapper.map, of.FermionOperator("2^"), ValueError, "has 3 modes"),
    ]:
        with pytest.raises(error, match=message):
            call(argument)


@pytest.mark.parametrize(
    ("name", "active_space", "core", "active"),
    [
        ("H2_sto-3g_singlet_0.7414", None, None, None),
        ("H2_6-31g_singlet_0.75", None, None, None),
        ("H1-Li1_sto-3g_singlet_1.45", (2, 2), [0], [1, 2]),
    ],
)
def test_the_librarys_own_files_give_its_spectrum(name, active_space, core, active):
    problem = read(sample(name), active_space=active_space)
    ours = JordanWignerMapper().map(problem.hamiltonian.second_q_op()).to_matrix()
    spectrum = np.linalg.eigvalsh(ours) + sum(problem.hamiltonian.constants.values())
    theirs = of.MolecularData(filename=sample(name)).get_molecular_hamiltonian(core, active)
    assert np.allclose(spectrum, np.linalg.eigvalsh(of.get_sparse_operator(theirs).toarray()))
    assert problem.num_particles == (1, 1)
