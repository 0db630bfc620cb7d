"""What the rotations achieve."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pyscf import ao2mo, gto, scf
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group

from qiskit_rsd import OrbitalTransformer, RSDMapper
from qiskit_rsd.io import read
from tests.orbitals.molecules import (
    FILES,
    atoms,
    determinant_energy,
    fci_energy,
    molecule,
    problem_of,
    random_problem,
    strings,
)


def with_symmetry(name, rotation=None):
    """Give the problem in PySCF's symmetry-adapted orbitals, or in a rotation of them."""
    field = scf.RHF(gto.M(atom=atoms(name, 0), symmetry=True, verbose=0)).run(conv_tol=1e-12)
    orbitals = field.mo_coeff if rotation is None else field.mo_coeff @ rotation
    two_body = ao2mo.restore(1, ao2mo.full(field.mol, orbitals), len(orbitals))
    return problem_of([orbitals.T @ field.get_hcore() @ orbitals], [two_body], field.mol.nelec)


@pytest.mark.parametrize(("name", "seed"), [("CH4", 1), ("NH3", 2)])
def test_any_orientation_gets_the_zeros_of_the_point_group(name, seed):
    given = molecule(name, seed=seed)
    rotated = OrbitalTransformer().transform(given)
    assert len(strings(rotated)) <= len(strings(with_symmetry(name))) < len(strings(given))
    assert np.allclose(rotated.orbital_energies, given.orbital_energies, atol=1e-6)


def test_the_zeros_are_found_through_the_noise_of_a_loose_field():
    rng = np.random.default_rng(0)
    noise = block_diag(rng.normal(size=(5, 5)), rng.normal(size=(4, 4))) * 3e-4
    shells = block_diag(np.eye(2), ortho_group.rvs(3, random_state=rng), np.eye(4))
    rotated = OrbitalTransformer().transform(with_symmetry("CH4", shells @ expm(noise - noise.T)))
    assert len(strings(rotated)) <= len(strings(with_symmetry("CH4")))
    assert rotated.basis.name == "MO"


@pytest.mark.parametrize("keep_reference", [True, False])
def test_scrambled_orbitals_get_their_symmetry_back(keep_reference):
    sizes = (5, 3) if keep_reference else (8,)
    given = with_symmetry("NH3", block_diag(*(ortho_group.rvs(n, random_state=0) for n in sizes)))
    rotated = OrbitalTransformer(keep_reference=keep_reference).transform(given)
    assert len(strings(rotated)) <= len(strings(with_symmetry("NH3")))


@pytest.mark.parametrize("cost", ["weight", "weighted"])
def test_a_lattice_is_found_in_its_standing_waves(cost):
    hopping, repulsion = -np.eye(5, k=1) - np.eye(5, k=-1), np.zeros((5,) * 4)
    np.fill_diagonal(repulsion, 4)
    levels, waves = np.linalg.eigh(hopping)
    spread = np.einsum("pqrs,pi,qj,rk,sl->ijkl", repulsion, *[waves] * 4)
    given = problem_of([np.diag(levels)], [spread], (2, 2))
    rotated = OrbitalTransformer(cost, keep_reference=False).transform(given)
    assert len(strings(rotated)) == len(strings(problem_of([hopping], [repulsion], (2, 2))))


def test_the_mapper_finds_a_lower_weighted_weight_afterwards():
    given = read(FILES / "LiH-sto3g.fcidump.gz")
    kept, free = (OrbitalTransformer("weighted", keep).transform(given) for keep in (True, False))
    with ThreadPoolExecutor(1) as pool:
        costs = [
            RSDMapper(problem, cost="weighted", effort=0.1, executor=pool).result.cost
            for problem in (given, kept, free)
        ]
    assert costs[0] > costs[1] > costs[2]


@pytest.mark.parametrize("cost", ["weight", "weighted"])
def test_orbitals_that_cannot_be_bettered_are_left_alone(cost):
    once = OrbitalTransformer(cost).transform(molecule("LiH"))
    transformer = OrbitalTransformer(cost)
    twice = transformer.transform(once)
    assert np.array_equal(transformer.rotation, [np.eye(6)] * 2)
    assert twice.hamiltonian.second_q_op() == once.hamiltonian.second_q_op()
    assert twice.basis == once.basis


@pytest.mark.parametrize("tolerance", [0, 1e-6, 0.3])
def test_the_strings_never_grow_in_number(tolerance):
    given = random_problem(4, 1)
    rotated = OrbitalTransformer("weight", False, tolerance).transform(given)
    assert len(strings(rotated)) <= len(strings(given))


def test_orbitals_sorted_by_irrep_keep_their_true_reference():
    order = [0, 2, 5, 3, 1, 6, 4, 7]
    given = with_symmetry("NH3", np.eye(8)[:, order])
    occupied = np.flatnonzero(np.tile(np.array(order) < 5, 2))
    rotated = OrbitalTransformer("weighted").transform(given)
    assert np.abs(strings(rotated)).sum() < np.abs(strings(given)).sum()
    expected = determinant_energy(with_symmetry("NH3"))
    assert determinant_energy(rotated, occupied) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("cost", ["weight", "weighted"])
@pytest.mark.parametrize(
    ("one_body", "two_body", "particles", "energy"),
    [
        (-np.ones((1, 1)), np.full((1,) * 4, 3.0), (1, 1), 1),
        (np.eye(3) - 1, np.zeros((3,) * 4), (1, 1), -4),
        (np.eye(3) - 1, np.zeros((3,) * 4), (3, 3), 0),
        (np.zeros((2, 2)), np.ones((2,) * 4), (1, 1), 0),
    ],
)
def test_degenerate_cases(cost, one_body, two_body, particles, energy):
    for keep_reference in (True, False):
        transformer = OrbitalTransformer(cost, keep_reference)
        rotated = transformer.transform(problem_of([one_body], [two_body], particles))
        assert fci_energy(rotated) == pytest.approx(energy, abs=1e-6)
