"""What a known first state saves: strings that act alike on it are one rotation.

In the frame in which that state is ``|0...0>``, the state stays in the span of the X parts that
have been applied. Two strings with one X part act alike there, up to a sign, if their Z parts
overlap every vector of the span alike.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import Clifford

from qiskit_rsd.pauli.bits import Bits, Floats, Ints, pack_bits
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.pauli.conjugation import conjugate_strings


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
        xs, zs = ([int.from_bytes(row, "little") for row in pack_bits(part)] for part in (x, z))
        return cls(clifford, xs, zs, np.count_nonzero(x & z, axis=1) + 2 * negative)

    @property
    def stabilizers(self) -> Bits:
        """The strings that fix the state, without their signs."""
        return self.clifford.symplectic_matrix[self.clifford.num_qubits :]

    def stand_ins(self, blocks: Iterable[Ints]) -> Ints:
        """Give for each string the first of its block that acts as it does.

        Args:
            blocks: The commuting strings of each block, in the order in which they are applied.
        """
        found, span = np.arange(len(self.xs)), list[int]()
        for block in blocks:
            if len(span) == self.clifford.num_qubits:
                break
            firsts: dict[tuple[int, ...], int] = {}
            for term in block.tolist():
                overlaps = ((self.zs[term] & vector).bit_count() & 1 for vector in span)
                found[term] = firsts.setdefault((self.xs[term], *overlaps), term)
            for x, *_ in firsts:
                for vector in span:
                    x = min(x, x ^ vector)
                span += [x] if x else []
        return found

    def merged(self, factors: Floats, stand_ins: Ints) -> Floats:
        """Add each string's factor to that of its stand-in, with the sign between them."""
        signs = np.where((self.turns - self.turns[stand_ins]) % 4, -1, 1)
        sums = np.zeros_like(factors)
        np.add.at(sums, stand_ins, signs * factors)
        return sums
