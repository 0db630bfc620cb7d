"""Occupation states under an encoding: how to prepare them, and how to read them back."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import Clifford

from qiskit_rsd.fermion.encoding import Encoding, unsigned_encoding
from qiskit_rsd.pauli.bits import Bits
from qiskit_rsd.pauli.columns import invert_basis, product, split, to_clifford
from qiskit_rsd.pauli.conjugation import conjugate_strings
from qiskit_rsd.search import trees
from qiskit_rsd.search.objective import pairs_are_diagonal
from qiskit_rsd.synthesis.clifford.circuits import synthesize


def clifford_between(source: Encoding, target: Encoding) -> Clifford:
    """Give the Clifford that sends each Majorana string of ``source`` to that of ``target``."""
    inverse = invert_basis(source.strings)
    clifford = to_clifford(product(inverse, target.strings))
    wrong = conjugate_strings(*split(source.strings), clifford)[2] ^ source.negative
    # Flipping a row of the tableau flips every string that holds that letter.
    clifford.phase = product(inverse, (wrong ^ target.negative)[:, None])[:, 0]
    return clifford


def parse_occupations(
    occupations: Sequence[int] | np.ndarray, num_modes: int, name: str = "occupations"
) -> Bits:
    """Require 0 or 1 for each mode."""
    if isinstance(occupations, (str, bytes)):
        raise TypeError(
            f"{name} must be a sequence of 0 and 1 with mode 0 first; "
            "a string could be read in either direction"
        )
    values = np.asarray(occupations)
    if values.shape != (num_modes,):
        raise ValueError(
            f"{name} must have one entry for each of the {num_modes} modes, "
            f"but its shape is {values.shape}"
        )
    if not np.isin(values, (0, 1)).all():
        raise ValueError(f"{name} must each be 0 or 1, not {values.tolist()}")
    return values.astype(bool)


def _parse_outcome(key: Any, num_qubits: int) -> int:
    if isinstance(key, str):
        digits = key.replace(" ", "")
        if digits[:2] in ("0x", "0b"):
            key = int(digits, 0)
        elif len(digits) != num_qubits or set(digits) - {"0", "1"}:
            raise ValueError(f"the outcome {key!r} is not a string of {num_qubits} bits")
        else:
            return int(digits, 2)
    if not isinstance(key, (int, np.integer)) or not 0 <= int(key) < 1 << num_qubits:
        raise ValueError(f"the outcome {key!r} is not a value of {num_qubits} bits")
    return int(key)


def _parse_counts(counts: Mapping[Any, Any] | BitArray, num_qubits: int) -> tuple[Bits, list[Any]]:
    if isinstance(counts, BitArray):
        if counts.num_bits != num_qubits:
            raise ValueError(
                f"the BitArray has {counts.num_bits} bits, but the mapping has {num_qubits} qubits"
            )
        if counts.size != 1:
            raise ValueError(
                f"the BitArray holds a sweep of shape {counts.shape}, whose points must not be "
                "added up; decode each by itself, as in decode(bits[0])"
            )
        counts = counts.get_int_counts()
    if not isinstance(counts, Mapping):
        raise TypeError(f"decode takes counts or a BitArray, not a {type(counts).__name__}")
    size = -(-num_qubits // 8)
    raw = b"".join(_parse_outcome(key, num_qubits).to_bytes(size, "little") for key in counts)
    octets = np.frombuffer(raw, dtype=np.uint8).reshape(len(counts), size)
    bits = np.unpackbits(octets, axis=1, count=num_qubits, bitorder="little")
    return bits.astype(bool), list(counts.values())


class FockStates:
    """The occupation states of the mapping ``base`` followed by ``clifford``.

    They are basis states of a *measured* encoding. That is the mapping itself if it is diagonal.
    Otherwise it is the base or, failing that, Jordan-Wigner, and a circuit leads on from there.
    """

    def __init__(self, base: Encoding, clifford: Clifford) -> None:
        self._measured = final = base.followed_by(clifford)
        self._onward: Clifford | None = None
        if not pairs_are_diagonal(final.strings):
            self._measured, self._onward = base, clifford
            if not pairs_are_diagonal(base.strings):
                self._measured = unsigned_encoding(trees.jordan_wigner(base.num_modes))
                self._onward = clifford_between(self._measured, final)
        x, z = split(self._measured.strings)
        self._flips, self._checks = x[0::2], (z[0::2] ^ z[1::2]).T
        # 1 - 2n = -iAB, where A = i^(x.z) X^x Z^z up to its sign, and B likewise.
        turns = (x & z).sum(axis=1) + 2 * self._measured.negative
        turns = 3 + turns[0::2] + turns[1::2] + 2 * (z[0::2] & x[1::2]).sum(axis=1)
        self._vacuum = product((turns & 2 == 2)[None], self._flips)[0]

    @property
    def vacuum_is_zero(self) -> bool:
        """Whether the vacuum is ``|0...0>``, as Nature's ``HartreeFock`` assumes."""
        return self._onward is None and not self._vacuum.any()

    @cached_property
    def _onward_circuit(self) -> QuantumCircuit:
        if self._onward is None:
            return QuantumCircuit(len(self._measured.kept))
        return synthesize(self._onward)

    def basis_change(self) -> QuantumCircuit:
        """Give the circuit that must precede a measurement of occupations."""
        return self._onward_circuit.inverse()

    def bits(self, occupied: Bits) -> Bits:
        """Give a state's bits under the measured encoding, those of its fixed qubits included."""
        bits = product(occupied[None], self._flips)[0] ^ self._vacuum
        for qubit, value in self._measured.fixed:
            if bits[qubit] != (value < 0):
                raise ValueError(self._outside(qubit, occupied))
        return bits

    def _outside(self, qubit: int, occupied: Bits) -> str:
        if not self._measured.tapered:
            return (
                "these occupations have other parities than the num_particles of the base "
                "ParityMapper, so its two-qubit reduction cannot hold them"
            )
        modes = np.flatnonzero(self._flips[:, qubit])
        count = int(occupied[modes].sum())
        return (
            f"this state lies outside the symmetry sector that was tapered: it has {count} in the "
            f"modes {modes.tolist()}, where the sector has an {'even' if count % 2 else 'odd'} "
            f"number of particles; build a mapper with taper={occupied.astype(int).tolist()}"
        )

    def prepare(self, occupations: Sequence[int]) -> QuantumCircuit:
        """Give a circuit that prepares the state from ``|0...0>``."""
        bits = self.bits(parse_occupations(occupations, self._measured.num_modes))
        circuit = QuantumCircuit(len(self._measured.kept))
        for qubit in np.flatnonzero(bits[self._measured.kept]).tolist():
            circuit.x(qubit)
        return circuit.compose(self._onward_circuit)

    def decode(self, counts: Mapping[Any, Any] | BitArray) -> dict[tuple[int, ...], Any]:
        """Turn the counts of measured bits into counts of occupations."""
        kept = self._measured.kept
        measured, values = _parse_counts(counts, len(kept))
        bits = np.zeros((len(measured), self._measured.num_modes), dtype=bool)
        bits[:, kept] = measured
        for qubit, value in self._measured.fixed:
            bits[:, qubit] = value < 0
        decoded: dict[tuple[int, ...], Any] = {}
        occupations = product(bits ^ self._vacuum, self._checks).astype(int).tolist()
        for key, value in zip(map(tuple, occupations), values, strict=True):
            decoded[key] = decoded.get(key, 0) + value
        return decoded
