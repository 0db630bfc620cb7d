"""Base mappings, read from Nature's mappers into a form that maps fast and can be saved."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit_nature.second_q.mappers import (
    BravyiKitaevMapper,
    InterleavedQubitMapper,
    JordanWignerMapper,
    ParityMapper,
    QubitMapper,
)
from qiskit_nature.second_q.mappers.majorana_mapper import MajoranaMapper
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp

from qiskit_rsd.fermion.expansion import expand
from qiskit_rsd.hamiltonians.terms import LadderTerms
from qiskit_rsd.pauli.bits import Bits
from qiskit_rsd.pauli.columns import (
    anticommutation,
    renumber,
    split,
    string_matrix,
)
from qiskit_rsd.pauli.conjugation import (
    PackedStrings,
    conjugate_strings,
    pack_strings,
    to_operator,
    unpack_rows,
)
from qiskit_rsd.search import trees


class LeavesSector(ValueError):
    """An operator does not commute with the symmetries that were tapered."""


@dataclass(frozen=True, eq=False)
class Encoding:
    """A string for each Majorana operator: ``a† + a`` and then ``i(a† - a)`` of each mode.

    The strings always span ``num_modes`` qubits. Some of those may be ``fixed``: each then holds
    one conserved parity and is left out of every image, and the ``kept`` ones are renumbered in
    their order. An encoding with fixed qubits stays valid under any Clifford on the kept ones.
    """

    strings: Bits
    negative: Bits
    fixed: tuple[tuple[int, int], ...] = ()
    """The qubits that are removed, each with its eigenvalue of Z."""
    tapered: bool = False
    """Whether an operator that flips a fixed qubit has no image. The parity mapper gives it one."""

    @property
    def num_modes(self) -> int:
        """The number of fermionic modes."""
        return len(self.strings) // 2

    @property
    def kept(self) -> list[int]:
        """The qubits that remain."""
        return sorted(set(range(self.num_modes)) - {qubit for qubit, _ in self.fixed})

    @cached_property
    def parities(self) -> Bits:
        """The strings ``1 - 2n`` of the modes, on the qubits that remain and without signs."""
        return renumber(self.strings[0::2] ^ self.strings[1::2], np.array(self.kept, dtype=int))

    @cached_property
    def _packed(self) -> PackedStrings:
        return pack_strings(*split(self.strings), self.negative)

    def followed_by(self, clifford: Clifford) -> "Encoding":
        """Conjugate by a Clifford on the qubits that remain."""
        x, z = (half.copy() for half in split(self.strings))
        kept = self.kept
        x[:, kept], z[:, kept], flipped = conjugate_strings(x[:, kept], z[:, kept], clifford)
        return replace(self, strings=np.hstack([x, z]), negative=self.negative ^ flipped)

    def map(self, terms: LadderTerms) -> SparsePauliOp:
        """Map the terms, merging equal strings.

        Raises:
            LeavesSector: If the encoding is tapered, and any string flips a fixed qubit.
        """
        if terms.coefficients.dtype == object:
            return self._map_parameterised(terms)
        rows, coefficients = expand(terms, self._packed)
        if not len(rows):
            return SparsePauliOp("I" * len(self.kept), [0])
        x, z = unpack_rows(rows, self.num_modes)
        if not self.fixed:
            return to_operator(x, z, coefficients)
        if self.tapered and x[:, [qubit for qubit, _ in self.fixed]].any():
            raise LeavesSector(
                "the operator breaks a symmetry that the mapper has tapered; build the mapper "
                "from this operator"
            )
        # As in Nature, X counts as Z on a removed qubit, and Y as -Z.
        for qubit, value in self.fixed:
            coefficients[x[:, qubit] | z[:, qubit]] *= value
            coefficients[x[:, qubit] & z[:, qubit]] *= -1
        reduced = to_operator(x[:, self.kept], z[:, self.kept], coefficients)
        largest = np.abs(coefficients).max()
        # Strings that cancel within a sector do so only as well as the integrals are symmetric.
        least = SparsePauliOp.atol * min(1.0, largest) if self.tapered else 1e-14 * largest
        return reduced.simplify(atol=least, rtol=0)

    def _map_parameterised(self, terms: LadderTerms) -> SparsePauliOp:
        parts = []
        for term, coefficient in enumerate(terms.coefficients):
            factors = terms.factors[terms.starts[term] : terms.starts[term + 1]]
            unit = self.map(
                LadderTerms(np.array([0, len(factors)]), factors, np.ones(1, complex), None)
            )
            scaled = np.array([coefficient * complex(c) for c in unit.coeffs], dtype=object)
            parts.append(SparsePauliOp(unit.paulis, scaled))
        return SparsePauliOp.sum(parts).simplify()


def unsigned_encoding(strings: Bits) -> Encoding:
    """Give every string a plus sign."""
    return Encoding(strings, np.zeros(len(strings), dtype=bool))


def all_anticommute(strings: Bits) -> bool:
    """Tell whether the strings can stand for Majorana operators."""
    return np.array_equal(anticommutation(strings, strings), ~np.eye(len(strings), dtype=bool))


def _probe(mapper: QubitMapper, num_modes: int) -> Encoding | None:
    """Ask a mapper for its Majorana strings."""
    images = []
    convert = MajoranaOp.from_fermionic_op if isinstance(mapper, MajoranaMapper) else None
    for mode in range(num_modes):
        for phase in (1, 1j):
            majorana = {f"+_{mode}": phase, f"-_{mode}": np.conj(phase)}
            operator = FermionicOp(majorana, num_modes)
            try:
                image = mapper.map(operator if convert is None else convert(operator)).simplify()
            except Exception:  # A mapper of even operators alone may refuse in any way.
                return None
            if (image.size, image.num_qubits) != (1, num_modes) or image.coeffs[0] not in (1, -1):
                return None
            images.append(image)
    strings = np.vstack([string_matrix(image.paulis) for image in images])
    negative = np.array([image.coeffs[0] == -1 for image in images])
    return Encoding(strings, negative) if all_anticommute(strings) else None


def read_encoding(mapper: QubitMapper | None, num_modes: int) -> Encoding | None:
    """Give the encoding of a Nature mapper, or None if it has no Majorana strings."""
    if mapper is None or type(mapper) is JordanWignerMapper:
        return unsigned_encoding(trees.jordan_wigner(num_modes))
    if type(mapper) is BravyiKitaevMapper:
        return unsigned_encoding(trees.bravyi_kitaev(num_modes))
    if type(mapper) is ParityMapper:
        full = unsigned_encoding(trees.parity(num_modes))
        if mapper.num_particles is None or num_modes <= 2:
            return full
        up, down = map(int, mapper.num_particles)
        fixed = ((num_modes // 2 - 1, (-1) ** up), (num_modes - 1, (-1) ** (up + down)))
        return Encoding(full.strings, full.negative, fixed)
    if type(mapper) is InterleavedQubitMapper:
        inner = read_encoding(mapper.mapper, num_modes)
        if inner is None:
            return None
        modes = np.r_[0:num_modes:2, 1:num_modes:2]
        rows = (2 * modes[:, None] + np.arange(2)).ravel()
        return Encoding(inner.strings[rows], inner.negative[rows], inner.fixed)
    return _probe(mapper, num_modes)
