"""What an FCIDUMP's header says about the reference determinant."""

import re

import numpy as np

from qiskit_rsd.hamiltonians.reference import Clues, Reference, Symmetry, molpro_symmetry
from qiskit_rsd.io.fcidump_header import Header
from qiskit_rsd.io.fcidump_spins import SpinLayout
from qiskit_rsd.io.text import Text

_IRREPS = 8
# Only its layout gives OpenMolcas away, which counts ORBSYM from 1 but ISYM from 0.
_MOLCAS = re.compile(r"\s*&FCI NORB=.*\s+ORBSYM=( [1-8],)+\s+ISYM=\d\s+&END")


def read_clues(text: Text, header: Header, layout: SpinLayout) -> Clues:
    """Read the stated determinant and the stated irrep."""
    lists, size = header.lists, layout.orbitals
    labels = occupied = None
    if len(orbsym := lists.get("ORBSYM", [1] * size)) in (size, size * layout.species):
        labels = layout.by_spin(np.array(orbsym))
    if "OCCUP" in lists or "OCCDOWN" in lists:
        occupied = _listed(text, header, size)
    elif labels is not None:
        occupied = _by_irrep(header, labels)
    isym = lists.get("ISYM", [0])[0]
    if labels is not None and _MOLCAS.match(text.content):
        symmetry: Symmetry | None = Symmetry(labels - 1, isym, f"ISYM={isym}")
    else:
        symmetry = molpro_symmetry(labels, isym, size)
    return Clues(None if occupied is None else Reference(occupied.astype(float)), symmetry)


def format_reference(occupied: np.ndarray) -> str:
    """State ``occupied[spin, orbital]`` for orbitals of one irrep, in Molpro's keys if they can."""
    if Reference(occupied.astype(float)).comes_first:
        closed, filled = sorted(occupied.sum(axis=1))
        return f"OCC={filled},CLOSED={closed},"
    up, down = ("".join(f"{int(bit)}," for bit in spin) for spin in occupied)
    return f"OCCUP={up}OCCDOWN={down}"


def _listed(text: Text, header: Header, orbitals: int) -> np.ndarray:
    spins = [header.lists.get(key, []) for key in ("OCCUP", "OCCDOWN")]
    for bits, electrons in zip(spins, header.particles, strict=True):
        if len(bits) != orbitals or set(bits) - {0, 1} or sum(bits) != electrons:
            raise text.error(
                header.line,
                "OCCUP and OCCDOWN need 0 or 1 for each orbital, with the electrons that NELEC "
                "and MS2 give; correct them, or leave them out",
            )
    return np.array(spins)


def _by_irrep(header: Header, labels: np.ndarray) -> np.ndarray | None:
    """Fill the first ``OCC`` orbitals of each irrep, and the first ``CLOSED`` with both spins.

    Gives None unless that fits the electrons, as the same keys may describe an active space.
    """
    filled = header.lists.get("OCC", header.lists.get("CLOSED"))
    if filled is None or not 1 <= labels.min() <= labels.max() <= _IRREPS:
        return None
    up, down = header.particles
    closed = header.lists.get("CLOSED", filled if up == down else [])
    counts = np.array([(each + [0] * _IRREPS)[:_IRREPS] for each in (filled, closed)])
    if up < down:
        counts = counts[::-1]
    places = np.tril(labels[:, :, None] == labels[:, None, :], -1).sum(axis=2)
    occupied = places < np.take_along_axis(counts, labels - 1, axis=1)
    return occupied if occupied.sum(axis=1).tolist() == [up, down] else None
