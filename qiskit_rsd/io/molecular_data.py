"""The HDF5 files that OpenFermion's ``MolecularData.save`` writes."""

import os
from typing import Any

import numpy as np
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd.hamiltonians.active_space import sorted_problem
from qiskit_rsd.hamiltonians.integrals import Entries, Integrals
from qiskit_rsd.hamiltonians.libraries.openfermion import TO_CHEMISTS
from qiskit_rsd.hamiltonians.problem import build_problem
from qiskit_rsd.hamiltonians.reference import Clues
from qiskit_rsd.io.hdf5 import ContentError, find_dataset, open_hdf5, read_blocks
from qiskit_rsd.runtime import limits

# Smaller integrals are zero by symmetry, up to the convergence of the orbitals.
_NOISE = 1e-9
_SAME_INTEGRAL = 1e-6
# The file lists each integral with its symmetric copies.
_COPIES = 8


def read_molecular_data(
    path: str | os.PathLike[str],
    *,
    active_space: tuple[int, int] | None = None,
    orbital_order: str = "file",
) -> ElectronicStructureProblem:
    """Read a molecule, with its modes in Nature's order. The options are those of ``read``."""
    with open_hdf5(path) as file:
        one_body, two_body = _integral_datasets(file)
        particles = _particles(file, len(one_body))
        constant = _number(file, "nuclear_repulsion")
        integrals = Integrals([_one_body(one_body)], [_two_body(two_body)])
    if active_space is None and orbital_order == "file":
        return build_problem(integrals, constant, particles)
    return sorted_problem(
        integrals,
        constant,
        particles,
        Clues(),
        active_space=active_space,
        trusts_order=orbital_order == "file",
    )


def _required(file: Any, name: str) -> Any:
    dataset = find_dataset(file, name)
    if dataset is None:
        raise ContentError(
            f"the HDF5 file has no {name}, so it is not a complete OpenFermion MolecularData; "
            "from another program, export an FCIDUMP"
        )
    if dataset.dtype == bool:  # OpenFermion saves None as False.
        raise ContentError(
            f"the molecule was saved without its {name}; run a calculation on it and save it again"
        )
    return dataset


def _number(file: Any, name: str) -> float:
    dataset = _required(file, name)
    if dataset.size != 1:
        raise ContentError(f"{name} must be one number, but its shape is {dataset.shape}")
    [(_, value)] = read_blocks(dataset)
    return value.item()


def _particles(file: Any, orbitals: int) -> tuple[int, int]:
    electrons, multiplicity = _number(file, "n_electrons"), _number(file, "multiplicity")
    down = (electrons - multiplicity + 1) / 2
    up = electrons - down
    if not (up.is_integer() and down.is_integer() and 0 <= down <= up <= orbitals):
        raise ContentError(
            f"{electrons:g} electrons cannot have multiplicity {multiplicity:g} in {orbitals} "
            "orbitals; correct n_electrons or multiplicity, and save the molecule again"
        )
    return int(up), int(down)


def _integral_datasets(file: Any) -> tuple[Any, Any]:
    one_body, two_body = (_required(file, f"{rank}_body_integrals") for rank in ("one", "two"))
    size = one_body.shape[0] if one_body.shape else 0
    if not size or one_body.shape != (size,) * 2 or two_body.shape != (size,) * 4:
        raise ContentError(
            f"the integrals have the shapes {one_body.shape} and {two_body.shape}, where n "
            "orbitals need (n, n) and (n, n, n, n)"
        )
    if size > limits.MAX_ORBITALS:
        raise ContentError(
            f"{size} orbitals are past the limit of {limits.MAX_ORBITALS}; save an active space"
        )
    return one_body, two_body


def _one_body(dataset: Any) -> np.ndarray:
    matrix = _entries(dataset).to_dense(len(dataset))
    if not np.allclose(matrix, matrix.T, rtol=_SAME_INTEGRAL, atol=_SAME_INTEGRAL):
        raise ContentError("one_body_integrals is not symmetric, so it is no Hamiltonian's")
    return matrix


def _two_body(dataset: Any) -> Entries:
    indices, values = _entries(dataset)
    indices, shape = indices[:, TO_CHEMISTS], dataset.shape
    keys = np.ravel_multi_index(tuple(indices.T), shape)
    order = np.argsort(keys)
    indices, values, keys = indices[order], values[order], keys[order]
    for axes in ((2, 3, 0, 1), (1, 0, 3, 2)):
        wanted = np.ravel_multi_index(tuple(indices.T[list(axes)]), shape)
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        copies = np.where(keys[places] == wanted, values[places], 0)
        if not np.allclose(values, copies, rtol=_SAME_INTEGRAL, atol=_SAME_INTEGRAL):
            raise ContentError(
                "two_body_integrals lacks the symmetry of OpenFermion's order, in which "
                "[p, q, r, s] is (ps|qr); from chemists' order, transpose it by (0, 2, 3, 1)"
            )
    return Entries(indices, values)


def _entries(dataset: Any) -> Entries:
    indices, values, count = [], [], 0
    for corner, block in read_blocks(dataset):
        present = np.abs(block) >= _NOISE
        count += int(present.sum())
        if count > _COPIES * limits.MAX_TERMS:
            raise ContentError(
                f"the integrals are past the limit of {limits.MAX_TERMS:,}, not counting "
                "symmetric copies; save an active space"
            )
        indices.append((np.argwhere(present) + corner).astype(np.int16))
        values.append(block[present])
    return Entries(np.concatenate(indices), np.concatenate(values))
