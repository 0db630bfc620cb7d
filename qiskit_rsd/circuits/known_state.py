"""What a known first state saves: strings that act alike on it are one rotation.

In the frame in which that state is ``|0...0>``, the state stays in the span of the X parts that
have been applied. Two strings with one X part act alike there, up to a sign, if their Z parts
overlap every vector of the span alike.

While few basis states have been reached, they are also listed. A generator then only has to be
right on those, which often takes fewer strings still, and none if it annihilates them all.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Clifford

from qiskit_rsd.pauli.bits import Bits, Floats, Ints, pack_bits
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.pauli.conjugation import conjugate_strings

# Past these, the reached basis states are no longer listed, or a generator is not fitted to them.
_MOST_LISTED, _MOST_LISTED_QUBITS, _MOST_FITTED = 2**15, 62, 62
_ROUNDING = 1e-13
# Scores this near the best are equal, so that a platform's rounding does not choose.
_TIE = 1 - 1e-9


def as_integers(rows: Bits) -> list[int]:
    """Give each row as the bits of an integer."""
    return [int.from_bytes(row, "little") for row in pack_bits(rows)]


class Evolutions(NamedTuple):
    """Generators as sums of commuting strings, in the order in which they are applied."""

    strings: Bits
    owners: Ints
    """By string, the number of its generator. These ascend."""
    factors: Floats
    """By string, a row of coefficients: one for each independent parameter of its generator."""

    def taken(self, rows: Ints | Bits) -> "Evolutions":
        """Keep some of the strings."""
        return Evolutions(self.strings[rows], self.owners[rows], self.factors[rows])

    def conjugated(self, clifford: Clifford) -> "Evolutions":
        """Give ``U G U†`` for each generator."""
        x, z, negative = conjugate_strings(*split(self.strings), clifford)
        factors = np.where(negative[:, None], -self.factors, self.factors)
        return Evolutions(np.hstack([x, z]), self.owners, factors)


@dataclass(frozen=True, eq=False)
class KnownState:
    """A stabilizer state, and some strings as ``i^turns X^x Z^z`` in its frame.

    Attributes:
        clifford: Prepares the state from ``|0...0>``.
        xs: By string, its X part as the bits of an integer.
        zs: Its Z part.
        turns: Its quarter turns.
    """

    clifford: Clifford
    xs: list[int]
    zs: list[int]
    turns: Ints

    @classmethod
    def of(cls, clifford: Clifford, strings: Bits) -> "KnownState":
        """Take a string matrix into the frame of the state that ``clifford`` prepares."""
        x, z, negative = conjugate_strings(*split(strings), clifford.adjoint())
        turns = np.count_nonzero(x & z, axis=1) + 2 * negative
        return cls(clifford, as_integers(x), as_integers(z), turns)

    @property
    def stabilizers(self) -> Bits:
        """The strings that fix the state, without their signs."""
        return self.clifford.symplectic_matrix[self.clifford.num_qubits :]

    def stand_ins(self, blocks: Iterable[Ints]) -> Ints:
        """Give for each string the first of its block that acts as it does.

        Args:
            blocks: The commuting strings of each block, in the order in which they are applied.
        """
        found, span = np.arange(len(self.xs)), Span()
        for block in blocks:
            if len(span.basis) == self.clifford.num_qubits:
                break
            firsts: dict[tuple[int, int], int] = {}
            for term in block.tolist():
                found[term] = firsts.setdefault((self.xs[term], span.overlaps(self.zs[term])), term)
            for x, _ in firsts:
                span.add(x)
        return found

    def merged(self, factors: Floats, stand_ins: Ints) -> Floats:
        """Add each string's factor to that of its stand-in, with the sign between them."""
        signs = np.where((self.turns - self.turns[stand_ins]) % 4, -1, 1)
        sums = np.zeros_like(factors)
        np.add.at(sums, stand_ins, signs * factors)
        return sums


class Span:
    """The span of some X parts, each the bits of an integer.

    Attributes:
        basis: Those that were independent of the ones before, in that order.
    """

    def __init__(self) -> None:
        self.basis: list[int] = []
        self._echelon: list[tuple[int, int]] = []

    def add(self, vector: int) -> int:
        """Include a vector, and give its coordinates in the basis as the bits of an integer."""
        rest, coordinates = vector, 0
        for pivot, its_coordinates in self._echelon:
            if rest ^ pivot < rest:
                rest, coordinates = rest ^ pivot, coordinates ^ its_coordinates
        if not rest:
            return coordinates
        new = 1 << len(self.basis)
        self.basis.append(vector)
        self._echelon.append((rest, coordinates ^ new))
        return new

    def overlaps(self, z: int) -> int:
        """Give the basis vectors whose sign a Z part changes, as the bits of an integer."""
        return sum(((z & vector).bit_count() & 1) << k for k, vector in enumerate(self.basis))


def independent(rows: Bits) -> list[int]:
    """List the rows that are no sum of earlier ones."""
    span, found = Span(), list[int]()
    for number, row in enumerate(as_integers(rows)):
        if span.add(row) >> len(found):
            found.append(number)
    return found


def reduced(evolutions: Evolutions, state: Clifford) -> Evolutions:
    """Keep few strings that take a stabilizer state to the same state, up to a global phase.

    Args:
        evolutions: What is applied to the state.
        state: Prepares it from ``|0...0>``.
    """
    known, span = KnownState.of(state, evolutions.strings), Span()
    reached = np.zeros(1, dtype=np.int64)  # As coordinates in the span; empty once too many.
    # The strings of a generator commute, so those of each X part can be applied by themselves.
    groups: dict[tuple[int, int], list[int]] = {}
    weights = np.logical_or(*split(evolutions.strings)).sum(axis=1)
    for term in np.lexsort((weights, evolutions.owners)).tolist():
        groups.setdefault((evolutions.owners[term], known.xs[term]), []).append(term)

    factors, kept = np.zeros_like(evolutions.factors), list[int]()
    for (_, x), terms in groups.items():
        signs = np.where((known.turns[terms] - known.turns[terms[0]]) % 4, -1, 1)[:, None]
        least = _ROUNDING * np.abs(evolutions.factors[terms]).max(axis=0)
        firsts: dict[int, int] = {}
        stand_ins = [firsts.setdefault(span.overlaps(known.zs[t]), k) for k, t in enumerate(terms)]
        sums = np.zeros_like(evolutions.factors[terms])
        np.add.at(sums, stand_ins, signs * evolutions.factors[terms])
        if not x and 0 in firsts:  # That is a global phase.
            sums[firsts.pop(0)] = 0
        rows, moved = list(firsts.values()), reached
        if len(reached) and 0 < len(rows) <= _MOST_FITTED:
            sums[rows], acts = _fitted(np.array(list(firsts)), sums[rows], reached, least)
            moved = reached[acts]
        sums[np.abs(sums) <= least] = 0
        if not sums.any():
            continue
        factors[terms] = signs * sums
        kept += np.compress(sums.any(axis=1), terms).tolist()
        coordinates = span.add(x)
        if len(span.basis) > _MOST_LISTED_QUBITS or len(reached) > _MOST_LISTED:
            reached = reached[:0]
        else:
            reached = np.union1d(reached, moved ^ coordinates)
    return evolutions._replace(factors=factors).taken(np.array(kept, dtype=np.int64))


def _fitted(checks: Ints, factors: Floats, states: Ints, least: Floats) -> tuple[Floats, Bits]:
    """Rewrite a sum of Z strings with few of them, so that it keeps its value on some states.

    This is orthogonal matching pursuit (Pati et al., Proc. 27th Asilomar Conference, 40, 1993).

    Args:
        checks: The strings, each as the bits of an integer.
        factors: A row for each string. Each column is a sum of its own.
        states: The basis states.
        least: By column, the greatest value that counts as zero.

    Returns:
        The new factors, and which states the sum does not annihilate.
    """
    odd = np.bitwise_count(states[:, None] & (checks ^ checks[0])) & 1
    patterns, labels = np.unique(odd @ (1 << np.arange(len(checks))), return_inverse=True)
    signs = 1.0 - 2 * (patterns[:, None] >> np.arange(len(checks)) & 1)
    values = signs @ factors
    acts = (np.abs(values) > least).any(axis=1)[labels]
    chosen: list[int] = []
    fewer, rest = np.zeros_like(factors), values
    while (np.abs(rest) > least).any():
        if len(chosen) + 1 >= np.count_nonzero(factors.any(axis=1)):
            return factors, acts
        scores = np.abs(signs.T @ rest).sum(axis=1)
        scores[chosen] = -1
        chosen.append(int(np.argmax(scores >= _TIE * scores.max())))
        fewer[chosen] = np.linalg.lstsq(signs[:, chosen], values)[0]
        rest = values - signs @ fewer
    return fewer, acts
