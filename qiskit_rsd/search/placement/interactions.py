"""How often the CX ladders of a Trotter step join each two qubits.

Qubits are numbered by *level* here, from the top of the ladders. An *edge* of a ladder joins two
successive qubits of its string, and is a CX on the way down and one on the way back. Edges with the
same letters above them and the same lower level are *siblings*, which share their swaps and so
count once.
"""

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Floats
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.synthesis.ladders.cost import Letters, letters_of


def level_letters(strings: Bits) -> Letters:
    """Give the letters of a string matrix by level: the highest qubit first."""
    return np.ascontiguousarray(letters_of(*split(strings)).T[::-1])


def ladder_interactions(letters: Letters) -> Floats:
    """Count the sets of siblings between each two levels, given ``(levels, terms)`` letters."""
    num_levels = len(letters)
    terms, levels = np.nonzero(letters.T)
    noise = np.random.PCG64(0).random_raw((num_levels, 4))
    hashes = noise[levels, letters[levels, terms]]
    before = np.cumsum(hashes) - hashes
    above = before - before[np.searchsorted(terms, terms)]
    lower = 1 + np.flatnonzero(terms[1:] == terms[:-1])
    lower = lower[np.unique(above[lower] + noise[levels[lower], 0], return_index=True)[1]]
    counts = np.zeros((num_levels, num_levels))
    np.add.at(counts, (levels[lower - 1], levels[lower]), 1)
    return counts + counts.T
