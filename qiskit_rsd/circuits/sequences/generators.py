"""The generators of evolutions: read, checked, and written as commuting strings."""

from collections import abc
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.circuit.quantumcircuit import ParameterValueType
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.checks import check_angles, check_hermitian, check_rotations
from qiskit_rsd.circuits.known_state import Evolutions
from qiskit_rsd.fermion.encoding import LeavesSector
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import Hamiltonian, as_hamiltonian
from qiskit_rsd.hamiltonians.terms import LadderTerms
from qiskit_rsd.pauli.bits import Bits, Floats
from qiskit_rsd.pauli.columns import anticommutation, string_matrix
from qiskit_rsd.pauli.conservation import label_rows
from qiskit_rsd.runtime.checks import constant_slope

_STRINGS_AT_A_TIME = 512
_ROUNDING = 1e-12


def read_generators(
    generators: Any, num_modes: int | None, likely_modes: int | None
) -> tuple[list[LadderTerms], int]:
    """Give the terms of each generator, and the number of modes.

    Args:
        generators: The user's argument.
        num_modes: Those of the mapper, if there is one.
        likely_modes: Those of the initial state, which count if no generator states its own.
    """
    if not isinstance(generators, abc.Iterable) or isinstance(generators, abc.Mapping | str):
        raise TypeError(
            f"generators must be a list of fermionic operators, not a {type(generators).__name__}; "
            "for one operator, pass [operator]"
        )
    sources = list(generators)
    terms = [as_hamiltonian(each, num_modes or likely_modes).terms for each in sources]
    stated = max((each.num_modes or 0 for each in terms), default=0)
    if num_modes is None:
        num_modes = max([stated or likely_modes or 0, *(each.modes_needed for each in terms)])
        if not num_modes:
            raise ValueError("there are no generators, and no initial_state to give the modes")
    for number, each in enumerate(terms):
        if each.num_modes not in (None, num_modes):  # Where ffsim's spin down begins depends on it.
            each = as_hamiltonian(sources[number], num_modes).terms
        size = max(each.modes_used, each.num_modes or num_modes)
        # Nature gives an operator that states no modes as many as it uses.
        if size != num_modes and not size == each.modes_used < stated == num_modes:
            raise ValueError(
                f"generator {number} has {size} modes, but the circuit has {num_modes}; give "
                "every generator, and any mapper, the same number of modes"
            )
        terms[number] = each._replace(num_modes=num_modes)
    return terms, num_modes


@dataclass(frozen=True, eq=False)
class MappedGenerator:
    """A generator as ``Σ factors[j, k] scales[k] strings[j]``, whose strings commute.

    Attributes:
        strings: A string matrix, which may hold the identity.
        factors: Real numbers.
        scales: Each is 1, or a real expression with parameters.
    """

    strings: Bits
    factors: Floats
    scales: Sequence[ParameterValueType]

    @classmethod
    def of(cls, terms: LadderTerms, mapping: Mapping, name: str) -> "MappedGenerator":
        """Map and check a generator, which errors call by ``name``."""
        parts = _numeric_parts(terms, name)
        images = [_image(each, mapping, name) for _, each in parts]
        strings = np.vstack([string_matrix(image.paulis) for image in images])
        labels = label_rows(np.packbits(strings, axis=1))
        columns = np.repeat(np.arange(len(images)), [image.size for image in images])
        factors = np.zeros((labels.max() + 1, len(images)))
        factors[labels, columns] = np.concatenate([image.coeffs.real for image in images])
        acts = factors.any(axis=1)
        strings = strings[np.unique(labels, return_index=True)[1][acts]]
        for start in range(0, len(strings), _STRINGS_AT_A_TIME):
            if anticommutation(strings[start : start + _STRINGS_AT_A_TIME], strings[start:]).any():
                raise ValueError(
                    f"the Pauli strings of {name} do not commute, so rotations about them are not "
                    "its evolution; split it, or give it to compile_trotter for a product formula"
                )
        return cls(strings, factors[acts], [scale for scale, _ in parts])


def joined(generators: Sequence[MappedGenerator], num_qubits: int) -> Evolutions:
    """Put generators one after another."""
    sizes = [len(each.strings) for each in generators]
    check_rotations(sum(sizes))
    factors = np.zeros((sum(sizes), max((len(each.scales) for each in generators), default=1)))
    for each, end in zip(generators, np.cumsum(sizes), strict=True):
        factors[end - len(each.strings) : end, : len(each.scales)] = each.factors
    strings = np.vstack([np.zeros((0, 2 * num_qubits), bool), *(g.strings for g in generators)])
    return Evolutions(strings, np.repeat(np.arange(len(sizes)), sizes), factors)


def coefficients(evolutions: Evolutions, generators: Sequence[MappedGenerator]) -> list[Any]:
    """Give each string's coefficient as a number or an expression."""
    return [
        sum(f * scale for f, scale in zip(row, generators[owner].scales, strict=False) if f)
        for row, owner in zip(evolutions.factors.tolist(), evolutions.owners, strict=True)
    ]


def _image(terms: LadderTerms, mapping: Mapping, name: str) -> SparsePauliOp:
    encoding = mapping.encoding
    try:
        # The mapping's own method would also order the strings, which takes far longer.
        image = mapping.map(Hamiltonian(terms)) if encoding is None else encoding.map(terms)
    except LeavesSector:
        raise LeavesSector(
            f"{name} breaks a symmetry that the mapper has tapered; use a mapper that keeps all "
            "the qubits, or leave it out and pass taper=True"
        ) from None
    if image.coeffs.imag.any():
        try:
            check_hermitian(image, mapping.diagonal(string_matrix(image.paulis)))
        except ValueError:
            raise ValueError(
                f"{name} is not Hermitian; add its adjoint or, if it is anti-Hermitian, multiply "
                "it by 1j"
            ) from None
    check_angles(image, 1.0)
    return image


def _numeric_parts(terms: LadderTerms, name: str) -> list[tuple[ParameterValueType, LadderTerms]]:
    """Write an operator as a sum of numeric ones, each times 1 or a real expression."""
    if terms.coefficients.dtype != object:
        return [(1.0, terms)]
    scales: list[ParameterValueType] = [1.0]
    columns = [np.zeros(len(terms.coefficients), dtype=complex)]
    for term, coefficient in enumerate(terms.coefficients):
        for scale, factor in _multiples(coefficient, name):
            if scale not in scales:
                scales.append(scale)
                columns.append(np.zeros_like(columns[0]))
            columns[scales.index(scale)][term] = factor
    return [(s, terms._replace(coefficients=c)) for s, c in zip(scales, columns, strict=True)]


def _multiples(coefficient: Any, name: str) -> Iterator[tuple[ParameterValueType, complex]]:
    """Write a coefficient as a sum of real expressions, each with a complex factor."""
    if not isinstance(coefficient, ParameterExpression) or not coefficient.parameters:
        yield 1.0, complex(coefficient)
        return
    parameters = sorted(coefficient.parameters, key=lambda parameter: parameter.name)
    slopes = [constant_slope(coefficient, parameter) for parameter in parameters]
    if all(slope is not None for slope in slopes):
        yield 1.0, complex(coefficient.bind(dict.fromkeys(parameters, 0)))
        yield from zip(parameters, map(complex, np.array(slopes)), strict=True)
        return
    # Qiskit has no real part of an expression, so its values must tell which it is.
    points = np.random.default_rng(0).uniform(0.1, 0.9, (3, len(parameters))).tolist()
    values = [complex(coefficient.bind(dict(zip(parameters, p, strict=True)))) for p in points]
    for unit in (1, -1, 1j, -1j):
        turned = np.array(values) / unit
        if turned[0].real >= 0 and (abs(turned.imag) <= _ROUNDING * abs(turned)).all():
            yield coefficient * unit.conjugate(), unit
            return
    raise ValueError(
        f"{name} has the coefficient {coefficient}, which is neither real nor imaginary; write a "
        "phase as evolutions under number operators, before and after"
    )
