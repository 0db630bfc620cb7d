"""PySCF's mean fields and active spaces."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd.hamiltonians.libraries.molecules import electronic_energy, molecule
from qiskit_rsd.runtime import limits
from qiskit_rsd.runtime.libraries import KnownType


def _from_mean_field(field: Any) -> ElectronicStructureProblem:
    from pyscf import scf

    if not isinstance(field, scf.hf.RHF | scf.uhf.UHF):
        raise _unsupported(field)
    orbitals = _checked_orbitals(field)
    _check_size(orbitals[0].shape[1], "pass a CASCI object with fewer")
    with _one_thread():
        core = field.get_hcore()
        cores = np.broadcast_to(core, (len(orbitals), *np.shape(core)[-2:]))
        one_body = [spin.T @ h @ spin for spin, h in zip(orbitals, cores, strict=True)]
        pairs = [(0, 0)] if len(orbitals) == 1 else [(0, 0), (0, 1), (1, 1)]
        two_body = [_repulsion(field, orbitals[left], orbitals[right]) for left, right in pairs]
    energy = electronic_energy(one_body, two_body, field.energy_nuc())
    problem = molecule(energy, getattr(field, "nelec", field.mol.nelec))
    if field.converged and not hasattr(field, "xc"):  # A DFT energy is no determinant's.
        problem.reference_energy = float(field.e_tot)
    if field.mo_occ is not None:
        _set_occupations(problem, np.asarray(field.mo_occ))
    return problem


def _from_active_space(space: Any) -> ElectronicStructureProblem:
    unrestricted = len(_checked_orbitals(space)) == 2
    _check_size(space.ncas, "choose a smaller active space")
    with _one_thread():
        one_body, constant = space.get_h1eff()
        two_body = space.get_h2eff()
    if not unrestricted:
        one_body, two_body = [one_body], [two_body]
    folded = [_folded(block, space.ncas) for block in two_body]
    return molecule(electronic_energy(one_body, folded, constant), space.nelecas)


def _checked_orbitals(method: Any) -> list[np.ndarray]:
    """Give one matrix of coefficients for both spins, or one for each."""
    if hasattr(method.mol, "lattice_vectors"):
        raise _unsupported(method)
    if method.mo_coeff is None:
        raise ValueError(
            f"the {type(method).__name__} object has no orbitals yet; run the mean field first"
        )
    orbitals = np.asarray(method.mo_coeff)
    if np.imag(orbitals).any():
        raise _unsupported(method)
    return list(orbitals.real.reshape(-1, *orbitals.shape[-2:]))


def _unsupported(method: Any) -> ValueError:
    return ValueError(
        f"cannot read this {type(method).__name__} object: PySCF's orbitals must be real, belong "
        "to a molecule and have a definite spin, as in RHF, ROHF and UHF; for any others, "
        "transform the integrals yourself and pass a FermionicOp"
    )


def _check_size(orbitals: int, way_out: str) -> None:
    if orbitals > limits.MAX_ORBITALS:
        raise ValueError(
            f"{orbitals} orbitals are past the limit of {limits.MAX_ORBITALS}; {way_out}"
        )


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threads add in a varying order, and the search's result must not vary with it."""
    from pyscf import lib

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "OpenMP is not available")
        with lib.with_omp_threads(1):
            yield


def _repulsion(field: Any, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Transform the integrals that the mean field itself used."""
    from pyscf import ao2mo

    orbitals = (left, left, right, right)
    if hasattr(getattr(field, "with_df", None), "ao2mo"):
        block = field.with_df.ao2mo(orbitals)
    else:
        # PySCF's manual has users set _eri to define a model Hamiltonian.
        block = ao2mo.general(field.mol if field._eri is None else field._eri, orbitals)
    return _folded(block, left.shape[1])


def _folded(block: np.ndarray, orbitals: int) -> np.ndarray:
    """PySCF gives integrals in several shapes, of which an unfolded matrix looks like another."""
    return block.reshape((orbitals,) * 4) if block.size == orbitals**4 else block


def _set_occupations(problem: ElectronicStructureProblem, occupations: np.ndarray) -> None:
    if not np.array_equal(occupations, occupations.round()):
        return  # Smeared occupations name no determinant.
    if occupations.ndim == 1:
        more_up = np.diff(problem.num_particles or (0, 0))[0] <= 0
        occupations = np.array([occupations > 0, occupations > 1])[:: 1 if more_up else -1]
    up, down = occupations.astype(float)
    problem.num_particles = (int(up.sum()), int(down.sum()))
    problem.orbital_occupations, problem.orbital_occupations_b = up, down
    if (np.diff([up, down]) > 0).any():
        warnings.warn(
            "the mean field's occupied orbitals are not its first, so a Hartree-Fock state or "
            "tapering that assumes so starts from another determinant; sort mo_coeff and mo_occ",
            stacklevel=4,
        )


TYPES = (
    KnownType("PySCF", "pyscf.scf.hf", "SCF", _from_mean_field),
    KnownType("PySCF", "pyscf.mcscf.casci", "CASCI", _from_active_space),
    KnownType("PySCF", "pyscf.mcscf.mc1step", "CASSCF", _from_active_space),
    KnownType("PySCF", "pyscf.mcscf.ucasci", "UCASCI", _from_active_space),
    KnownType("PySCF", "pyscf.mcscf.umc1step", "UCASSCF", _from_active_space),
)
