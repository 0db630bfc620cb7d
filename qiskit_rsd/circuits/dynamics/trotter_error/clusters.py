"""An estimate of the Trotter error, for systems that are too large to simulate.

The error comes from nested commutators (Childs et al., Phys. Rev. X 11, 011020, 2021), whose
squares add up over a lattice. Their norm alone says far too much, since most of their effect
oscillates, or misses the state. So small clusters of modes are simulated, to measure the error
that each unit of that norm causes, and the norm of the whole scales that up.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from qiskit_rsd.circuits.determinant import Determinant
from qiskit_rsd.circuits.dynamics.trotter_error.simulation import (
    MOST_WORK,
    Meter,
    Simulation,
    Terms,
    TooLarge,
)
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import anticommutation, renumber, split

MOST_STRINGS = 10_000
CLUSTER_MODES = 14
SAFETY = 2.0
"""The estimate is this many times the best guess."""

# Triples of strings in which one anticommutes with both others.
_MOST_TRIPLES = 2e8
# Each mode is among the innermost modes of some cluster.
_INNER_MODES = 5
# With a greater factor, the clusters would say little about the whole.
_MOST_SCALE = 30
# A coupling that is 16 times as weak as another is twice as long.
_LENGTH_POWER = -1 / 4


class Clusters:
    """Overlapping clusters, each simulated with the modes around it frozen.

    Args:
        terms: Under Jordan-Wigner, or on qubits that stand for no modes.
        state: The first state.

    Raises:
        TooLarge: If there are too many commutators, or too few of them lie within clusters.
    """

    def __init__(self, terms: Terms, state: Determinant) -> None:
        whole, within = _commutator_norm(terms), 0.0
        self._simulations: list[tuple[Ints, Simulation]] = []
        clusters = list(_clusters(terms))
        for modes in clusters:
            rows, inside, start = _restricted(terms, state, modes)
            mapped = start.mapped(Mapping.jordan_wigner(len(modes)))
            self._simulations.append((rows, Simulation(inside, mapped, MOST_WORK / len(clusters))))
            within += _commutator_norm(inside)
        if whole > _MOST_SCALE * within:
            raise TooLarge
        self._scale = whole / within if whole else 0.0

    def meter(self, order: int, sequence: Ints) -> Meter:
        """Prepare for the formula of an order that takes the terms in a sequence."""
        turns = np.argsort(sequence)
        meters = [each.meter(order, np.argsort(turns[rows])) for rows, each in self._simulations]

        def error(steps: int) -> float:
            squares = sum(meter.error(steps) ** 2 for meter in meters)
            return SAFETY * float(np.sqrt(self._scale * squares))

        return Meter(error, sum(meter.work for meter in meters))


def _commutator_norm(terms: Terms) -> float:
    """Add up the squared norms of ``[P, [Q, R]]`` over all triples of terms, but for a factor."""
    clashes, weights = anticommutation(terms.strings, terms.strings), terms.angles**2
    if np.square(np.count_nonzero(clashes, axis=1), dtype=float).sum() > _MOST_TRIPLES:
        raise TooLarge
    pairs = csr_array(clashes).astype(float)
    # P must anticommute with just one of Q and R.
    with_both = (csr_array(pairs * weights) @ pairs) * pairs
    return float(weights @ (pairs @ weights) ** 2 - weights @ (with_both @ weights))


def _clusters(terms: Terms) -> Iterator[Ints]:
    """Yield the modes nearest to one mode after another, where strong terms make modes near."""
    x, z = split(terms.strings)
    # The Z letters of a hop are only its Jordan-Wigner string.
    joined = csr_array(np.where(x.sum(axis=1, keepdims=True) > 1, x, x | z)).astype(float)
    others = np.maximum(joined.sum(axis=1) - 1, 1)
    lengths = csr_array(joined.T * (np.abs(terms.angles) / others**2)) @ joined
    lengths.data **= _LENGTH_POWER
    covered = np.zeros(x.shape[1], dtype=bool)
    while not covered.all():
        distances = dijkstra(lengths, indices=int(covered.argmin()))
        nearest = np.argsort(distances, kind="stable")[:CLUSTER_MODES]
        nearest = nearest[np.isfinite(distances[nearest])]
        covered[nearest[:_INNER_MODES]] = True
        yield np.sort(nearest)


def _restricted(terms: Terms, state: Determinant, modes: Ints) -> tuple[Ints, Terms, Determinant]:
    """Give the terms that stay within some modes, their rows, and the nearest state there."""
    occupied, orbitals = _nearest_determinant(state, modes)
    outside = np.ones(len(occupied), dtype=bool)
    outside[modes] = False
    (x, z), strings = split(terms.strings), renumber(terms.strings, modes)
    rows = np.flatnonzero(~x[:, outside].any(axis=1) & strings.any(axis=1))
    signs = (-1) ** np.count_nonzero(z[rows] & occupied & outside, axis=1)
    inside = Terms(strings[rows], signs * terms.angles[rows], terms.blocks[rows])
    # A frozen particle gives its sign to the operators of all later modes.
    orbitals = orbitals * (-1) ** np.cumsum(occupied & outside)[modes]
    return rows, inside, Determinant.of(orbitals, len(modes))


def _nearest_determinant(state: Determinant, modes: Ints) -> tuple[Bits, np.ndarray]:
    """Give the likelier occupation of every mode, and the fullest natural orbitals of some."""
    occupied, rows = state.occupied.copy(), [np.eye(len(modes))[state.occupied[modes]]]
    for part in state.parts:
        occupied[part.modes] = np.linalg.norm(part.orbitals, axis=0) ** 2 > 0.5
        embedding = part.modes[:, None] == modes
        if size := int(embedding.sum()):
            weights, natural = np.linalg.svd(part.orbitals @ embedding, full_matrices=False)[1:]
            count = round(float(weights @ weights))
            # Thinly spread particles or holes must not be rounded away.
            rows.append(natural[: min(max(count, 1), size - 1) if size > 1 else count])
    return occupied, np.vstack(rows)
