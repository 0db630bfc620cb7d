import numpy as np
import pytest
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_rsd.io import read

pyscf = pytest.importorskip("pyscf")

LIH = "H 0 0 0\nLi 0 0 1.6"
WATER = "O 0 0 0\nH 0.757 0.586 0\nH -0.757 0.586 0"


def determinant_energy(problem):
    """The energy of the lowest orbitals, from the diagonal of Nature's Jordan-Wigner image."""
    operator = JordanWignerMapper().map(problem.hamiltonian.second_q_op())
    orbitals = np.arange(problem.num_spatial_orbitals)
    occupied = np.concatenate([orbitals < count for count in problem.num_particles])
    signs = (-1) ** operator.paulis.z[:, occupied].sum(axis=1) * ~operator.paulis.x.any(axis=1)
    return (signs @ operator.coeffs).real + problem.nuclear_repulsion_energy


def test_lithium_hydride_has_the_published_jordan_wigner_weights(save):
    operator = JordanWignerMapper().map(read(save(LIH)).hamiltonian.second_q_op())
    weights = (operator.paulis.x | operator.paulis.z).sum(axis=1)
    assert weights.sum() == 3248
    assert weights @ abs(operator.coeffs) == pytest.approx(28.882, abs=5e-4)


@pytest.mark.parametrize(
    ("atoms", "options", "active_space", "particles"),
    [
        ("H 0 0 0\nH 0 0 0.735", {"basis": "6-31G"}, None, (1, 1)),
        ("H 0 0 0\nH 0 0 1.4", {"unit": "bohr"}, None, (1, 1)),
        ("H 0 0 0", {"spin": 1}, None, (1, 0)),
        ("He 0 0 0", {}, None, (1, 1)),
        (WATER, {}, (4, 4), (2, 2)),
        (WATER, {"charge": 1, "spin": 1}, (3, 3), (2, 1)),
        ("O 0 0 0\nO 0 0 1.2", {"spin": 2}, (2, 3), (2, 0)),
    ],
)
def test_hartree_fock_energy_equals_pyscfs(save, atoms, options, active_space, particles):
    problem = read(save(atoms), active_space=active_space, **options)
    expected = pyscf.M(atom=atoms, verbose=0, **options).RHF().run().e_tot
    assert problem.num_particles == particles
    assert determinant_energy(problem) == pytest.approx(expected, abs=1e-7)


def test_a_basis_brings_its_core_potential(save):
    atoms = "Rb 0 0 0\nH 0 0 2.4"
    problem = read(save(atoms), basis="lanl2dz", active_space=(2, 2))
    molecule = pyscf.M(atom=atoms, basis="lanl2dz", ecp={"Rb": "lanl2dz"}, verbose=0)
    assert determinant_energy(problem) == pytest.approx(molecule.RHF().run().e_tot, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": "nonsense"}, "no basis 'nonsense' for H"),
        ({"basis": ""}, "no basis '' for H"),
        ({"basis": "cc-pv5z"}, "past the limit of 128"),
        ({"basis": "gth-szv"}, "needs a pseudopotential"),
        ({"spin": 1}, "4 electrons cannot have spin 1"),
        ({"charge": 4}, "no electrons"),
        ({"charge": -10}, "do not fit"),
        ({"charge": 0.5}, "charge must be a whole number"),
        ({"unit": "nm"}, "unit must be"),
        ({"active_space": (6, 4)}, "only 4 electrons"),
        ({"active_space": (3, 4)}, "must form pairs"),
        ({"active_space": (4, 1)}, "at least 2 orbitals"),
        ({"active_space": (2, 6)}, "only 5 orbitals"),
        ({"active_space": (2, 4), "spin": 4}, "all 4 unpaired"),
        ({"active_space": 4}, "two positive whole numbers"),
    ],
)
def test_options_that_do_not_fit_are_refused(save, options, message):
    with pytest.raises(ValueError, match=message):
        read(save(LIH), **options)
