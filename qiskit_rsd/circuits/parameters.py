"""Coefficients that hold parameters. They are judged by their values at a few points."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.checks import check_angles, check_hermitian
from qiskit_rsd.pauli.bits import Bits
from qiskit_rsd.pauli.conjugation import plain_coefficients, to_operator

# Roots, logarithms and the inverse sine are all real here.
_LEAST_VALUE, _GREATEST_VALUE = 0.3, 0.9
_ROUNDING = 1e-14


def _parameters_of(values: Iterable[Any]) -> list[Parameter]:
    """List the parameters of some numbers and expressions by name. No two may share one."""
    named: dict[str, Parameter] = {}
    for value in values:
        for parameter in getattr(value, "parameters", ()):
            if named.setdefault(parameter.name, parameter) != parameter:
                raise ValueError(
                    f"two different Parameters have the name {parameter.name!r}, which a circuit "
                    "cannot hold; rename one"
                )
    return [named[name] for name in sorted(named)]


def real_expressions(image: SparsePauliOp, diagonal: Bits) -> tuple[SparsePauliOp, SparsePauliOp]:
    """Require a Hermitian operator, and give it with coefficients that bind to real numbers.

    Args:
        image: A qubit operator with each string once, and with objects for coefficients.
        diagonal: Marks the strings that change no occupation.

    Returns:
        That operator, and the same with a typical value for each parameter. They are one object
        if it has no parameters. A coefficient whose parts cancel is the number zero in both.
    """
    x, z, coefficients = image.paulis.x, image.paulis.z, plain_coefficients(image)
    parameters = _parameters_of(coefficients)
    points = np.random.default_rng(0).uniform(_LEAST_VALUE, _GREATEST_VALUE, (2, len(parameters)))
    samples = np.array([_values(coefficients, parameters, point) for point in points])
    for sample in samples:
        check_hermitian(to_operator(x, z, sample), diagonal)
    typical = samples[0].real.astype(complex)
    if not parameters:
        return (numeric := to_operator(x, z, typical)), numeric

    # Something like abs(u) - u vanishes on one side of zero only.
    sizes = np.abs([*samples, _values(coefficients, parameters, -points[0])])
    varies = np.array([bool(getattr(each, "parameters", ())) for each in coefficients])
    cancels = varies & (sizes <= _ROUNDING * sizes[:2, varies].max()).all(axis=0)
    typical[varies & (typical == 0)] = _ROUNDING
    typical[cancels] = 0
    for term, value in enumerate(coefficients):
        if cancels[term] or not varies[term]:
            coefficients[term] = float(typical[term].real)
        elif samples[:, term].imag.any():
            coefficients[term] = (value + value.conjugate()) / 2
    return to_operator(x, z, coefficients), to_operator(x, z, typical)


def check_factors(time: Any, coefficients: Sequence[Any], least_share: float) -> None:
    """Refuse parameters that share a name, or whose factor in an angle Qiskit would take for zero.

    Args:
        time: A number or an expression.
        coefficients: Those of the terms, which are numbers or expressions.
        least_share: The least part of the time that one rotation takes.
    """
    if not (parameters := _parameters_of([time, *coefficients])):
        return
    if not isinstance(time, ParameterExpression):
        # The time is then a factor of the others, as a coefficient is of a free time.
        coefficients = [time * each for each in coefficients if _parameters_of([each])]
        time = parameters[0]
    if coefficients:
        sizes = _values(coefficients, parameters, np.full(len(parameters), _GREATEST_VALUE))
        letters = np.ones((len(sizes), 1), dtype=bool)
        check_angles(to_operator(letters, letters, sizes), time, least_share)


def _values(
    coefficients: Iterable[Any], parameters: list[Parameter], point: np.ndarray
) -> np.ndarray:
    values = dict(zip(parameters, point.tolist(), strict=True))

    def bound(each: Any) -> complex:
        if not isinstance(each, ParameterExpression):
            return complex(each)
        return complex(each.bind({parameter: values[parameter] for parameter in each.parameters}))

    return np.array([bound(each) for each in coefficients])
