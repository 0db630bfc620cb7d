"""Molecular integrals in the FCIDUMP format of Knowles and Handy."""

import os
from dataclasses import dataclass

import numpy as np
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd.hamiltonians.active_space import sorted_problem
from qiskit_rsd.hamiltonians.integrals import BLOCK_SPINS, Entries, Integrals
from qiskit_rsd.hamiltonians.problem import build_problem
from qiskit_rsd.hamiltonians.reference import Clues, find_reference
from qiskit_rsd.io.fcidump_header import Header, check_orbitals, parse_header
from qiskit_rsd.io.fcidump_reference import read_clues
from qiskit_rsd.io.fcidump_rows import Rows, parse_rows
from qiskit_rsd.io.fcidump_spins import SpinLayout, resolve_spins
from qiskit_rsd.io.fcidump_symmetry import check_general_one_body, distinct, resolve_copies
from qiskit_rsd.io.text import Text, read_text

_SAME_CONSTANT = 1e-5


@dataclass(frozen=True, eq=False)
class _Contents:
    """What a file says, in its own order of orbitals."""

    header: Header
    integrals: Integrals
    constant: float
    clues: Clues


def read_fcidump(path: str | os.PathLike[str]) -> ElectronicStructureProblem:
    """Read a restricted or unrestricted FCIDUMP, plain or gzipped.

    ``read`` does the same, and has options for the orbitals' order and symmetry.

    Args:
        path: The file.

    Returns:
        The problem, with its numbers of particles, and the file's constant as its nuclear
        repulsion energy. Modes are in Qiskit Nature's order: all spin up, then all spin down.

    Raises:
        OSError: If the file cannot be opened.
        ValueError: If it is damaged, ambiguous or past a limit. The message names the line.
    """
    return parse_fcidump(read_text(path))


def parse_fcidump(
    text: Text,
    *,
    active_space: tuple[int, int] | None = None,
    orbital_order: str = "file",
    integral_symmetry: int | None = None,
) -> ElectronicStructureProblem:
    """Parse the text of an FCIDUMP. The options are those of ``read``."""
    contents = _parse_contents(text, integral_symmetry)
    integrals, particles = contents.integrals, contents.header.particles
    if active_space is not None or orbital_order == "energy":
        return sorted_problem(
            integrals,
            contents.constant,
            particles,
            contents.clues,
            active_space=active_space,
            trusts_order=orbital_order == "file" and not contents.header.grouped_by_irrep,
        )
    reference = find_reference(integrals, particles, contents.clues)
    if not reference.comes_first:
        text.warn(
            "does not list its occupied orbitals first, so Qiskit Nature's HartreeFock, UCC, "
            "tapering and transformers would start from the wrong state; "
            'pass orbital_order="energy" (--orbital-order energy) to sort them'
        )
    return build_problem(integrals, contents.constant, particles, reference)


def _parse_contents(text: Text, symmetry: int | None) -> _Contents:
    lines = text.lines(comments="!#")
    header = parse_header(text, lines)
    rows = parse_rows(text, header, lines)
    energies, rows = rows[rows.ranks == 1], rows[rows.ranks != 1]
    # In an unrestricted file, what looks like the constant may only end the first block.
    if 2 not in rows.ranks and (header.unrestricted or 0 not in rows.ranks):
        raise text.error(
            rows.lines[-1] if len(rows.lines) else header.line,
            "the file ends before its one-electron integrals; it looks cut short",
        )
    layout, rows = resolve_spins(text, header, rows)
    orbitals = layout.orbitals
    check_orbitals(text, header.line, header.norb, orbitals)
    if max(header.particles) > orbitals:
        raise text.error(
            header.line,
            f"NELEC and MS2 ask for {max(header.particles)} electrons of one spin, "
            f"but there are only {orbitals} spatial orbitals",
        )
    ranks = rows.ranks
    if header.general_one_body:
        check_general_one_body(text, rows[ranks == 2])
    one_body, constant = distinct(text, rows[ranks == 2]), distinct(text, rows[ranks == 0])
    charges = _charges(text, header, layout)
    two_body = resolve_copies(text, header, rows[ranks == 4], charges, symmetry)
    integrals = Integrals(_one_body(one_body, layout), _two_body(two_body, layout))
    clues = read_clues(text, header, layout)._replace(energies=_energies(energies, layout))
    return _Contents(header, integrals, _constant(text, header, constant, not ranks.all()), clues)


def _constant(text: Text, header: Header, rows: Rows, is_listed: bool) -> float:
    """Take the constant from its line, or from the header as Knowles and Handy did."""
    listed = float(rows.values.sum())
    if header.core is None:
        if not is_listed:
            text.warn(
                "has no constant line (value 0 0 0 0), so the constant is taken as 0; "
                "check that the file is not cut short"
            )
        return listed
    if listed and header.core and not np.isclose(listed, header.core, rtol=0, atol=_SAME_CONSTANT):
        raise text.error(
            rows.lines[0], f"the constant differs from the header's CORE={header.core}; keep one"
        )
    return listed or header.core


def _charges(text: Text, header: Header, layout: SpinLayout) -> np.ndarray | None:
    """Give the header's momenta in a row for each orbital number, which counts from 1."""
    if not header.momenta:
        return None
    columns = []
    for key, values, _ in header.momenta:
        if len(values) < header.norb:
            raise text.error(
                header.line, f"{key} needs a value for each of NORB={header.norb} orbitals"
            )
        per_spin_orbital = layout.species == 2 and len(values) == 2 * layout.orbitals
        labels = np.array(values if per_spin_orbital else values[: header.norb])
        columns.append(np.append(0, layout.by_spin(labels)))
    return np.transpose(columns)


def _energies(rows: Rows, layout: SpinLayout) -> np.ndarray | None:
    """Give the orbital energies as ``[spin, orbital]``, unless missing or placeholders."""
    count = layout.orbitals * layout.species
    numbers = rows.indices[:, 0]
    if not np.array_equal(np.sort(numbers), np.arange(1, count + 1)) or not np.ptp(rows.values):
        return None
    return layout.by_spin(rows.values[np.argsort(numbers)])


def _one_body(rows: Rows, layout: SpinLayout) -> list[np.ndarray]:
    matrices = np.zeros((layout.species, layout.orbitals, layout.orbitals))
    (spin, _), (i, j) = np.divmod(rows.indices[:, :2].T - 1, layout.orbitals)
    matrices[spin, i, j] = matrices[spin, j, i] = rows.values
    return list(matrices)


def _two_body(rows: Rows, layout: SpinLayout) -> list[Entries]:
    spins, indices = np.divmod(rows.indices - 1, layout.orbitals)
    return [
        Entries(indices, rows.values).where((spins[:, 0] == left) & (spins[:, 2] == right))
        for left, right in BLOCK_SPINS[: 1 if layout.species == 1 else 3]
    ]
