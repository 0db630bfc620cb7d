import dataclasses

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd import compile_trotter, models
from qiskit_rsd.hamiltonians import as_hamiltonian
from tests.libraries.checks import assert_maps_like, quick_mapper
from tests.oracles import assert_same_operator, evolved

ffsim = pytest.importorskip("ffsim")
ORBITALS = 3


def their_image(source, orbitals=ORBITALS):
    if not isinstance(source, ffsim.FermionOperator):
        source = ffsim.fermion_operator(source)
    return ffsim.qiskit.jordan_wigner(source, orbitals)


def complex_noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def single_factorized(orbitals, seed):
    matrices = [ffsim.random.random_hermitian(orbitals, seed=seed + k) for k in range(3)]
    return ffsim.SingleFactorizedHamiltonian(matrices[0], np.array(matrices[1:]), 0.7)


def without_symmetry(orbitals, seed):
    one_body, two_body = (complex_noise(seed, *(orbitals,) * rank) for rank in (2, 4))
    return ffsim.MolecularHamiltonian(one_body, two_body, 0.5)


def unrestricted(orbitals, seed, hermitian=True):
    one_body, two_body = (
        complex_noise(seed, rank // 2 + 1, *(orbitals,) * rank) for rank in (2, 4)
    )
    if hermitian:
        one_body += one_body.transpose(0, 2, 1).conj()
        two_body += two_body.transpose(0, 2, 1, 4, 3).conj()
    return ffsim.MolecularHamiltonianUnrestricted(one_body, two_body, -0.4)


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (ffsim.random.random_fermion_hamiltonian, {"n_terms": 8}),
        (ffsim.random.random_fermion_operator, {"n_terms": 8}),
        (ffsim.random.random_molecular_hamiltonian, {"dtype": float}),
        (ffsim.random.random_molecular_hamiltonian, {"dtype": complex}),
        (without_symmetry, {}),
        (unrestricted, {}),
        (unrestricted, {"hermitian": False}),
        (ffsim.random.random_diagonal_coulomb_hamiltonian, {}),
        (ffsim.random.random_double_factorized_hamiltonian, {}),
        (ffsim.random.random_double_factorized_hamiltonian, {"z_representation": True}),
        (single_factorized, {}),
    ],
)
def test_operators_and_hamiltonians_map_as_in_the_library(build, options):
    source = build(ORBITALS, seed=1, **options)
    assert_maps_like(source, their_image(source))


def test_a_spinless_hamiltonian_has_one_mode_for_each_orbital():
    spinful = ffsim.random.random_molecular_hamiltonian(ORBITALS, seed=2)
    hamiltonian = ffsim.MolecularHamiltonianSpinless(*dataclasses.astuple(spinful))
    image = SparsePauliOp.from_sparse_list(their_image(hamiltonian).to_sparse_list(), ORBITALS)
    mapper = assert_maps_like(hamiltonian, image)
    operator = ffsim.fermion_operator(hamiltonian)
    assert_same_operator(mapper.map(operator), evolved(image, mapper.clifford))


def test_spin_down_begins_halfway_through_the_mappers_modes():
    mapper, number = quick_mapper(models.chain(8)), ffsim.number_operator(1)
    [image] = mapper.map([number])
    assert_same_operator(image, evolved(their_image(number, 4), mapper.clifford))
    assert not mapper.map(ffsim.FermionOperator({})).coeffs.any()
    with pytest.raises(ValueError, match="two spins of at least 5 orbitals"):
        mapper.map(ffsim.number_operator(4))
    with pytest.raises(ValueError, match="built for 5 modes"):
        quick_mapper(models.chain(5)).map(number)


def test_molecular_data_becomes_a_problem():
    from pyscf import gto

    field = gto.M(atom="O 0 0 0; H 0 0 1", basis="sto-3g", spin=1, verbose=0).ROHF().run()
    data = ffsim.MolecularData.from_scf(field, active_space=range(3, 6))
    assert_maps_like(data, their_image(data.hamiltonian))
    assert as_hamiltonian(data).electrons == (2, 1)


def test_integrals_of_different_sizes_are_refused():
    with pytest.raises(ValueError, match="do not describe the same orbitals"):
        quick_mapper(ffsim.MolecularHamiltonian(np.eye(2), np.ones((3,) * 4)))


def test_a_part_that_leaves_the_top_orbital_idle_compiles_as_it_maps():
    mapper = quick_mapper(ffsim.fermi_hubbard_1d(3, 1, 4))
    part = ffsim.fermi_hubbard_1d(2, 1, 4)
    done = compile_trotter(part, 0.3, mapper=mapper, effort=0.01)
    assert np.allclose(done.operator.to_matrix(), mapper.map(part).to_matrix())


def test_molecular_data_states_its_occupations():
    one_body, two_body = np.diag([-2.0, -1, 0]), np.zeros((3,) * 4)
    stated = {"mo_occ": np.array([2.0, 0, 2, 1]), "active_space": [1, 2, 3]}
    data = ffsim.MolecularData(
        core_energy=0.0,
        one_body_integrals=one_body,
        two_body_integrals=two_body,
        norb=3,
        nelec=(2, 1),
        **stated,
    )
    assert as_hamiltonian(data).occupations.tolist() == [[0, 1, 1], [0, 1, 0]]
