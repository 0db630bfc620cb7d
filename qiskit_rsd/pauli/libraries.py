"""Other libraries' qubit operators as ``SparsePauliOp``."""

from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp

from qiskit_rsd.runtime import limits
from qiskit_rsd.runtime.libraries import KnownType, find_type, list_types, numeric_coefficients

# The bits of SparseObservable.BitTerm. A projector is (1 + Pauli) / 2 or (1 - Pauli) / 2.
_Z, _X, _MINUS, _PLUS = 1, 2, 4, 8
_CODES = {"X": _X, "Y": _X | _Z, "Z": _Z}


def as_sparse_pauli_op(operator: object) -> SparsePauliOp:
    """Convert any known qubit operator, keeping its qubits' numbers and its terms' order.

    A ``SparsePauliOp`` is returned as it is. Projectors are multiplied out, and equal strings are
    then merged.

    Raises:
        TypeError: For any other type, with a list of the known ones.

    >>> as_sparse_pauli_op(SparseObservable("X1")).to_list()
    [('XI', (0.5+0j)), ('XZ', (-0.5+0j))]
    """
    if isinstance(operator, SparsePauliOp):
        return operator
    known = find_type(operator, QUBIT_TYPES)
    if known is None:
        raise TypeError(
            f"expected a qubit operator such as a SparsePauliOp, not a {type(operator).__name__}; "
            f"for a fermionic operator, use RSDMapper. The known types are{list_types(QUBIT_TYPES)}"
        )
    return known.convert(operator)


def _from_openfermion(operator: Any) -> SparsePauliOp:
    terms = operator.terms
    qubits = [qubit for term in terms for qubit, _ in term]
    num_qubits = 1 + max(qubits, default=0)
    _check_size(len(terms), num_qubits)
    codes = np.zeros((len(terms), num_qubits), dtype=np.uint8)
    rows = np.repeat(np.arange(len(terms)), [len(term) for term in terms] or 0)
    codes[rows, qubits] = [_CODES[letter] for term in terms for _, letter in term]
    return _from_codes(codes, numeric_coefficients(terms.values()))


def _from_observable(observable: SparseObservable) -> SparsePauliOp:
    letters, count = np.array(observable.bit_terms, dtype=np.uint8), observable.num_terms
    lengths = np.diff(list(observable.boundaries)).astype(np.int64)
    rows = np.repeat(np.arange(count), lengths)
    projectors = np.bincount(rows[letters >= _MINUS], minlength=count)
    strings = float(np.exp2(projectors.clip(max=64)).sum())
    if projectors.any() and strings > limits.MAX_TERMS:
        raise ValueError(
            f"the observable's projectors expand into more than {limits.MAX_TERMS:,} Pauli "
            "strings, as k of them in a term make 2^k; leave out the terms with the most"
        )
    _check_size(int(strings), observable.num_qubits)
    codes = np.zeros((count, observable.num_qubits), dtype=np.uint8)
    codes[rows, np.array(observable.indices, dtype=np.int64)] = letters
    coefficients = np.array(observable.coeffs, dtype=complex)
    if not projectors.any():
        return _from_codes(codes, coefficients)
    return _from_codes(*_without_projectors(codes, coefficients)).simplify(atol=0, rtol=0)


def _without_projectors(codes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    for qubit in np.flatnonzero((codes >= _MINUS).any(axis=0)):
        copies = np.where(codes[:, qubit] >= _MINUS, 2, 1)
        paulis = (np.cumsum(copies) - 1)[copies == 2]
        codes, values = np.repeat(codes, copies, axis=0), np.repeat(values / copies, copies)
        values[paulis] *= np.where(codes[paulis, qubit] & _PLUS, 1, -1)
        codes[paulis - 1, qubit] = 0
        codes[paulis, qubit] &= _X | _Z
    return codes, values


def _from_codes(codes: np.ndarray, coefficients: np.ndarray) -> SparsePauliOp:
    if not len(codes):
        codes, coefficients = np.zeros((1, codes.shape[1]), dtype=np.uint8), np.zeros(1)
    return SparsePauliOp(PauliList.from_symplectic(codes & _Z > 0, codes & _X > 0), coefficients)


def _check_size(terms: int, qubits: int) -> None:
    if max(terms, 1) * qubits > limits.MAX_LETTERS:
        raise ValueError(
            f"{terms:,} terms on {qubits:,} qubits are past the limit of {limits.MAX_LETTERS:,} "
            "letters; number the qubits from 0 without gaps, or split the operator"
        )


QUBIT_TYPES = (
    KnownType("Qiskit", "qiskit.quantum_info", "SparsePauliOp", as_sparse_pauli_op),
    KnownType("Qiskit", "qiskit.quantum_info", "SparseObservable", _from_observable),
    KnownType("OpenFermion", "openfermion", "QubitOperator", _from_openfermion),
    KnownType("OpenFermion", "openfermion", "IsingOperator", _from_openfermion),
)
