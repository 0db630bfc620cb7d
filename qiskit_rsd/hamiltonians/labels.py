"""From the labels of Nature's operators to flat arrays, and back."""

from collections.abc import Iterator
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp

from qiskit_rsd.hamiltonians.terms import LadderTerms
from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.runtime.checks import check_coefficients
from qiskit_rsd.runtime.jit import compact_kernel

_PLUS, _MINUS, _UNDERSCORE, _DIGIT_ZERO, _END = b"+-_0;"
# Majorana operator 2k is a† + a of mode k, and 2k + 1 is i(a† - a).
_LADDER_PARTS = ((("+", 1), ("-", 1)), (("+", 1j), ("-", -1j)))
_MAX_LADDER_TERMS = 2**22


@compact_kernel
def _parse(text: np.ndarray, starts: Ints, factors: Ints) -> int:
    """Read labels that each end in a semicolon. Give the first bad one's number, or -1."""
    term = count = at = 0
    while at < len(text):
        symbol = text[at]
        at += 1
        if symbol == _END:
            term += 1
            if term == len(starts):
                return term - 1
            starts[term] = count
        elif (symbol == _PLUS) | (symbol == _MINUS) and text[at] == _UNDERSCORE:
            mode = digits = 0
            at += 1
            while _DIGIT_ZERO <= text[at] <= _DIGIT_ZERO + 9:
                mode = 10 * mode + text[at] - _DIGIT_ZERO
                digits += 1
                at += 1
            if not 0 < digits < 18:
                return term
            factors[count] = 2 * mode + (symbol == _PLUS)
            count += 1
        elif symbol > 32:
            return term
    return -1


def _coefficient_array(values: list[Any]) -> np.ndarray:
    try:
        return np.array(values, dtype=complex)
    except (TypeError, RuntimeError):
        if not any(isinstance(value, ParameterExpression) for value in values):
            raise TypeError("the operator's coefficients must be numbers or parameters") from None
        return np.array(values, dtype=object)


def operator_terms(operator: FermionicOp | MajoranaOp) -> LadderTerms:
    """Parse all the labels at once; ``FermionicOp.terms`` alone takes longer than our ``map``."""
    if not isinstance(operator, FermionicOp | MajoranaOp):
        raise TypeError(
            f"RSDMapper maps a MajoranaOp or a FermionicOp, not a {type(operator).__name__}"
        )
    majorana = isinstance(operator, MajoranaOp)
    labels = list(operator)
    text = ";".join([*labels, ""]).encode()
    if majorana:
        text = text.replace(b"_", b"-_")
    starts = np.zeros(len(labels) + 1, dtype=np.int64)
    factors = np.empty(text.count(b"_"), dtype=np.int64)
    bad = _parse(np.frombuffer(text, dtype=np.uint8), starts, factors)
    if bad >= 0:
        label = next((label for label in labels if ";" in label), None) or labels[bad]
        kind, example = ("MajoranaOp", "_0 _1") if majorana else ("FermionicOp", "+_0 -_1")
        raise ValueError(f"{label!r} is not a {kind} label such as {example!r}")
    coefficients = _coefficient_array(list(operator.values()))
    check_coefficients(coefficients, lambda term: repr(labels[term]))
    if isinstance(operator, FermionicOp):
        return LadderTerms(starts, factors, coefficients, operator.num_spin_orbitals)
    # Nature counts Majorana operators, of which a mode has two.
    modes = None if operator.num_modes is None else (operator.num_modes + 1) // 2
    terms = LadderTerms(starts, factors >> 1, coefficients, modes, majorana=True)
    return operator_terms(to_fermionic_op(terms)) if coefficients.dtype == object else terms


def to_fermionic_op(terms: LadderTerms) -> FermionicOp:
    """Write the labels, for the paths that take only Nature's ladder operators."""
    values = terms.coefficients.tolist()
    labelled = (
        _as_ladders(terms)
        if terms.majorana
        else ((terms.label(term), value) for term, value in enumerate(values))
    )
    sums: dict[str, Any] = {}
    for label, value in labelled:
        sums[label] = sums.get(label, 0) + value
    return FermionicOp(sums, terms.num_modes, copy=False)


def _as_ladders(terms: LadderTerms) -> Iterator[tuple[str, Any]]:
    """Undo ``MajoranaOp.from_fermionic_op``."""
    if sum(2**length for length in np.diff(terms.starts).tolist()) > _MAX_LADDER_TERMS:
        raise ValueError(
            f"the MajoranaOp expands into more than {_MAX_LADDER_TERMS:,} ladder terms; assign "
            "its parameters, and use a base with Majorana strings, such as Jordan-Wigner"
        )
    for (first, last), value in zip(
        pairwise(terms.starts), terms.coefficients.tolist(), strict=True
    ):
        factors = terms.factors[first:last].tolist()
        for parts in product(*(_LADDER_PARTS[factor % 2] for factor in factors)):
            words = (f"{part[0]}_{k // 2}" for part, k in zip(parts, factors, strict=True))
            yield " ".join(words), value * prod(part[1] for part in parts)
