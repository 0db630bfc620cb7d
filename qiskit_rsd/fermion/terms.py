"""Fermionic operators as flat arrays."""

from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy, Hamiltonian
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp
from qiskit_nature.second_q.problems import BaseProblem

from qiskit_rsd.hamiltonians.electronic_energy import SparseElectronicEnergy, spin_orbital_products
from qiskit_rsd.hamiltonians.libraries import as_nature
from qiskit_rsd.hamiltonians.libraries.operators import LadderSum
from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.runtime.checks import check_coefficients
from qiskit_rsd.runtime.jit import compact_kernel

Problem = BaseProblem | Hamiltonian | FermionicOp | MajoranaOp

_PLUS, _MINUS, _UNDERSCORE, _DIGIT_ZERO, _END = b"+-_0;"
# Any other subclass may have a second_q_op of its own.
_PLAIN_ENERGIES = (ElectronicEnergy, SparseElectronicEnergy)
# Majorana operator 2k is a† + a of mode k, and 2k + 1 is i(a† - a).
_LADDER_PARTS = ((("+", 1), ("-", 1)), (("+", 1j), ("-", -1j)))
_MAX_LADDER_TERMS = 2**22


class LadderTerms(NamedTuple):
    """A sum of products of ladder operators, or else of Majorana operators."""

    starts: Ints
    """Term ``t`` is the product of ``factors[starts[t] : starts[t + 1]]``."""
    factors: Ints
    """``2 * mode`` annihilates and ``2 * mode + 1`` creates."""
    coefficients: np.ndarray
    """Complex, or of objects if any has parameters."""
    num_modes: int | None
    """None if the operator does not say."""
    majorana: bool = False
    """Whether ``2 * mode`` is ``a† + a`` instead, and ``2 * mode + 1`` is ``i(a† - a)``."""

    @property
    def modes_used(self) -> int:
        """The fewest modes that hold every factor."""
        return int(self.factors.max(initial=-1)) // 2 + 1

    @property
    def modes_needed(self) -> int:
        """The modes that a mapping of these terms has. Constants alone still get one."""
        return max(1, int(self.num_modes or 0), self.modes_used)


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
    if coefficients.dtype == object:
        return operator_terms(as_fermionic(operator))
    return LadderTerms(starts, factors >> 1, coefficients, _modes_of(operator), majorana=True)


def _modes_of(operator: MajoranaOp) -> int | None:
    """Nature's ``num_modes`` counts Majorana operators, of which a mode has two."""
    return None if operator.num_modes is None else (operator.num_modes + 1) // 2


def as_fermionic(operator: Problem) -> FermionicOp:
    """Undo ``MajoranaOp.from_fermionic_op``, for the paths that take only ladder operators."""
    if isinstance(operator, BaseProblem | Hamiltonian):
        operator = hamiltonian_of(operator).second_q_op()
    if isinstance(operator, FermionicOp):
        return operator
    if sum(2 ** label.count("_") for label in operator) > _MAX_LADDER_TERMS:
        raise ValueError(
            f"the MajoranaOp expands into more than {_MAX_LADDER_TERMS:,} ladder terms; assign "
            "its parameters, and use a base with Majorana strings, such as Jordan-Wigner"
        )
    terms: dict[str, Any] = {}
    for factors, coefficient in operator.terms():
        modes = [index // 2 for _, index in factors]
        for parts in product(*(_LADDER_PARTS[index % 2] for _, index in factors)):
            label = " ".join(f"{part[0]}_{mode}" for part, mode in zip(parts, modes, strict=True))
            terms[label] = terms.get(label, 0) + coefficient * prod(part[1] for part in parts)
    return FermionicOp(terms, _modes_of(operator), copy=False)


def _integral_terms(energy: ElectronicEnergy) -> LadderTerms:
    """Give the terms of ``energy.second_q_op()`` without writing millions of labels."""
    lengths, factors, coefficients = [], [], []
    for key, modes, values in spin_orbital_products(energy):
        lengths.append(np.full(len(modes), len(key)))
        factors.append((2 * modes + np.array([action == "+" for action in key], bool)).ravel())
        coefficients.append(values)
    return LadderTerms(
        np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64),
        np.concatenate([np.empty(0, dtype=np.int64), *factors]),
        np.concatenate([np.empty(0, dtype=complex), *coefficients]),
        energy.register_length and 2 * energy.register_length,
    )


def hamiltonian_of(problem: Problem) -> Hamiltonian | FermionicOp:
    """Take the Hamiltonian out of a problem."""
    problem = as_nature(problem)
    if isinstance(problem, MajoranaOp):
        return as_fermionic(problem)
    return problem.hamiltonian if isinstance(problem, BaseProblem) else problem


def problem_terms(problem: Problem) -> LadderTerms:
    """Give the terms of a problem's Hamiltonian."""
    if isinstance(problem, MajoranaOp):
        return operator_terms(problem)
    hamiltonian = hamiltonian_of(problem)
    if isinstance(hamiltonian, FermionicOp):
        return operator_terms(hamiltonian)
    if isinstance(hamiltonian, LadderSum):
        starts, factors, coefficients = hamiltonian.flat()
        return LadderTerms(starts, factors, coefficients, hamiltonian.register_length)
    if isinstance(hamiltonian, ElectronicEnergy) and type(hamiltonian) in _PLAIN_ENERGIES:
        return _integral_terms(hamiltonian)
    return operator_terms(hamiltonian.second_q_op())
