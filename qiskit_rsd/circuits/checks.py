"""The numbers that a circuit cannot honour. Every compiler refuses them before any search."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.fermion.encoding import unsigned_encoding
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import Hamiltonian
from qiskit_rsd.pauli.bits import Bits, Floats
from qiskit_rsd.pauli.columns import string_matrix
from qiskit_rsd.runtime.checks import check_count, linear_slopes
from qiskit_rsd.runtime.limits import MAX_MAGNITUDE, MAX_ROTATIONS, check_qubits
from qiskit_rsd.search import trees

_MAX_ORDER = 20
# Files round their integrals to about eight digits.
_FILE_PRECISION = 1e-8
_ARITHMETIC_PRECISION = 1e-14
# Beside the largest term that moves particles, an imaginary part of this share is no rounding.
_MISSING_ADJOINT = 1e-4
# In an expression, Qiskit takes a factor or a bound value up to about this for zero.
_QISKIT_ZERO = 1e-15
# A bound time that Qiskit takes for zero loses 1e-5 and 1e-2 radians at these rates.
_DOUBTFUL_RATE, _GREATEST_RATE = 1e10, 1e13
_RESCALE = "use units in which the coefficients are near 1, or give the time as a number"


def hermitian_image(hamiltonian: Hamiltonian, mapping: Mapping | None = None) -> SparsePauliOp:
    """Map a Hamiltonian, by default by Jordan-Wigner. It must be numeric and Hermitian."""
    if hamiltonian.has_parameters:
        raise ValueError("the Hamiltonian has parameters in its coefficients; assign them first")
    if mapping is None:
        check_qubits(hamiltonian.num_modes, "modes")
        image = unsigned_encoding(trees.jordan_wigner(hamiltonian.num_modes)).map(hamiltonian.terms)
        check_hermitian(image, ~image.paulis.x.any(axis=1))
        return image
    image = mapping.map(hamiltonian)
    check_hermitian(image, mapping.diagonal(string_matrix(image.paulis)))
    return image


def check_hermitian(image: SparsePauliOp, diagonal: Bits) -> None:
    """Refuse imaginary coefficients, which neither a constant nor large diagonal terms may hide.

    Args:
        image: A qubit operator with each string once.
        diagonal: Marks the strings that change no occupation.
    """
    sizes, imaginary = np.abs(image.coeffs), np.abs(image.coeffs.imag)
    largest = sizes[_acts(image)].max(initial=0)
    allowed = _FILE_PRECISION * largest
    if not diagonal.all():
        allowed = min(allowed, _MISSING_ADJOINT * sizes[~diagonal].max())
    allowed = max(allowed, _ARITHMETIC_PRECISION * largest)
    if (wrong := imaginary > np.maximum(allowed, _FILE_PRECISION * sizes)).any():
        raise ValueError(
            "the Hamiltonian is not Hermitian: a Pauli coefficient has the imaginary part "
            f"{imaginary[wrong].max():.3g}; add the missing adjoint terms"
        )


def checked_time(time: Any) -> float | ParameterExpression:
    """Require a real number, or a real expression with parameters."""
    if isinstance(time, ParameterExpression):
        if not time.parameters:
            return checked_time(time.numeric())
        if not any(slope.imag for slope in linear_slopes(time)):
            return time
    if isinstance(time, bool) or not isinstance(time, Real):
        raise TypeError(f"time must be a real number or a Parameter, not {time!r}")
    try:
        number = float(time)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"time must be finite, not {number}")
    return number


def check_angles(
    image: SparsePauliOp, time: float | ParameterExpression, least_share: float = 1.0
) -> None:
    """Refuse angles that overflow, or that Qiskit's parameters would round to zero.

    Args:
        image: The qubit operator that evolves.
        time: For how long, as ``checked_time`` gives it.
        least_share: The least part of that time that one rotation takes.
    """
    sizes = np.abs(image.coeffs)
    if not isinstance(time, ParameterExpression):
        if abs(time) * float(sizes.max()) > MAX_MAGNITUDE:
            raise ValueError(
                f"the time {time:.3g} times the coefficient {sizes.max():.3g} is past the limit "
                f"of {MAX_MAGNITUDE:g} for an angle; check their units"
            )
        return
    check_angles(image, 1.0)
    for slope in [abs(slope) for slope in linear_slopes(time)] or [1.0]:
        # A coefficient must not vanish by itself, nor once it has met the slope.
        _check_rates(slope * sizes[_acts(image)], least_share / max(slope, 1.0))


def _check_rates(rates: Floats, least_share: float) -> None:
    """Check the radians that the rotations turn for each unit of a parameter."""
    if not (greatest := rates.max(initial=0)):
        return
    if greatest > _DOUBTFUL_RATE:
        cause = (
            f"a coefficient is {greatest:.3g}, but Qiskit binds a Parameter to zero in place of "
            f"a time up to {_QISKIT_ZERO:g}; {_RESCALE}"
        )
        if greatest > _GREATEST_RATE:
            raise ValueError(cause)
        warnings.warn(cause, stacklevel=4)
    least = rates[rates >= _FILE_PRECISION * greatest].min() * least_share
    if least <= _QISKIT_ZERO:
        raise ValueError(
            f"a rotation multiplies the Parameter by about {least:.3g}, which Qiskit takes for "
            f"zero; {_RESCALE}"
        )


def check_formula(order: int, steps: int) -> None:
    """Require an order that Suzuki's formulas have, and at least one step."""
    check_count("steps", steps, 1)
    check_count("order", order, 1)
    if order > 1 and order % 2:
        raise ValueError(f"order must be 1 or even, not {order}; Suzuki's formulas are symmetric")
    if order > _MAX_ORDER:
        raise ValueError(f"order must be at most {_MAX_ORDER}, not {order}")


def check_rotations(count: int) -> None:
    """Refuse a circuit that is too long to build."""
    if count > MAX_ROTATIONS:
        raise ValueError(
            f"the circuit would have {count:,} rotations, past the limit of {MAX_ROTATIONS:,}; "
            "compile fewer steps or a lower order, and repeat that circuit"
        )


def _acts(image: SparsePauliOp) -> Bits:
    """Mark the strings other than the identity, which is only a phase."""
    return np.asarray((image.paulis.x | image.paulis.z).any(axis=1))
