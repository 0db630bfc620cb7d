"""The fewest Trotter steps that bring a state within a tolerance of the exact one.

>>> operator = SparsePauliOp(["ZZ", "XI", "IX"], [1.0, 0.5, 0.5])
>>> errors = TrotterErrors(operator, 2.0, Determinant.of([1, 0], 2))
>>> found = errors.fewest_steps(tolerance=1e-3, order=2)
>>> found.steps, found.error < 1e-3, found.is_simulated
(26, True, True)
>>> errors.fewest_steps(1e-3, 2, sequence=np.array([1, 0, 2])).steps  # Another order of terms.
28
>>> found.warn_if_estimated()
"""

import math
import warnings
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.determinant import Determinant
from qiskit_rsd.circuits.dynamics.formulas import num_passes
from qiskit_rsd.circuits.dynamics.trotter_error.clusters import MOST_STRINGS, Clusters
from qiskit_rsd.circuits.dynamics.trotter_error.simulation import (
    MOST_QUBITS,
    MOST_WORK,
    Meter,
    Simulation,
    Terms,
    TooLarge,
)
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.fermion.states import clifford_between
from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import split, string_matrix
from qiskit_rsd.pauli.conjugation import conjugate_strings, plain_coefficients
from qiskit_rsd.pauli.conservation import conserving_blocks
from qiskit_rsd.runtime.checks import check_positive
from qiskit_rsd.runtime.limits import MAX_ROTATIONS

LEAST_TOLERANCE = 1e-10
"""Below this, rounding in the gates and in the simulation is as large as the error."""

# An error below this follows its power law, unless the steps are very few.
_SMALL_ERROR, _TRUSTED_STEPS = 0.3, 16
# Until then, the steps grow by at most this factor from one simulation to the next.
_MOST_GROWTH = 4
# The search ends once it knows the fewest steps to within this share.
_PRECISION = 0.02
# It takes the law's word in place of a simulation this dear, if the last two have obeyed it.
_DEAR_WORK, _POWER_SLACK = 1e8, 0.25
_EXTRAPOLATION_SAFETY = 1.5


class Accuracy(NamedTuple):
    """A number of steps, and the distance to the exact state, up to a phase, that they leave."""

    steps: int
    error: float
    is_simulated: bool

    def warn_if_estimated(self, stacklevel: int = 2) -> None:
        """Tell the user, once the formula has been chosen, if its error is not certain."""
        if not self.is_simulated:
            warnings.warn(
                f"the evolution is too large to simulate, so the Trotter error of {self.error:.2g} "
                f"with {self.steps:,} steps is an estimate, not a bound",
                stacklevel=stacklevel + 1,
            )


def check_tolerance(tolerance: float) -> None:
    """Require a distance that can be reached."""
    check_positive("tolerance", tolerance)
    if tolerance < LEAST_TOLERANCE:
        raise ValueError(
            f"the tolerance {tolerance:g} cannot be reached, since rounding errors are larger; ask "
            f"for at least {LEAST_TOLERANCE:g}"
        )


class TrotterErrors:
    """The errors of product formulas for one evolution. They share its exact state.

    Args:
        operator: The Hermitian qubit operator, with numeric coefficients.
        time: For how long it acts.
        state: The first state. Without a mapping, its occupations are the qubits' bits.
        mapping: The one that gave the operator, if any did.

    Raises:
        ValueError: If the problem is too large even to estimate.
    """

    def __init__(
        self,
        operator: SparsePauliOp,
        time: float,
        state: Determinant,
        mapping: Mapping | None = None,
    ) -> None:
        strings, angles = string_matrix(operator.paulis), time * plain_coefficients(operator).real
        blocks = (
            conserving_blocks(operator.paulis, None)
            if mapping is None
            else mapping.blocks(operator)
        )
        self._acts = strings.any(axis=1) & (angles != 0)
        self._terms, self._state = Terms(strings, angles, blocks).take(self._acts), state
        self._mapping = mapping or Mapping.jordan_wigner(operator.num_qubits)
        self._source = self._simulation or self._clusters

    @property
    def simulates(self) -> bool:
        """Whether the whole system can be simulated."""
        return self._simulation is not None

    def fewest_steps(self, tolerance: float, order: int, sequence: Ints | None = None) -> Accuracy:
        """Find the fewest steps, to within 2%, whose error is at most the tolerance.

        Args:
            tolerance: On the distance to the exact state, up to a phase.
            order: Of the product formula: 1, or an even number.
            sequence: The operator's terms in the formula's order, by default its own. Constant
                and zero terms may be left out.

        Raises:
            ValueError: If the circuit would be past the limit of rotations.
        """
        check_tolerance(tolerance)
        sequence = np.arange(len(self._acts)) if sequence is None else sequence
        sequence = (np.cumsum(self._acts) - 1)[sequence[self._acts[sequence]]]
        most_steps = MAX_ROTATIONS // (num_passes(order, 1) * max(len(sequence), 1))
        if not most_steps:
            raise _unreachable(tolerance, order)
        try:
            meter, is_whole = self._source.meter(order, sequence), self.simulates
        except TooLarge:  # An order that conserves nothing reaches more states.
            meter, is_whole = self._clusters.meter(order, sequence), False
        found = _search(meter, order, tolerance, most_steps)
        return found._replace(is_simulated=found.is_simulated and is_whole)

    @cached_property
    def _simulation(self) -> Simulation | None:
        if self._mapping.num_qubits > MOST_QUBITS:
            return None
        try:
            return Simulation(self._terms, self._state.mapped(self._mapping))
        except TooLarge:
            return None

    @cached_property
    def _clusters(self) -> Clusters:
        try:
            if len(self._terms.angles) > MOST_STRINGS:
                raise TooLarge
            return Clusters(_under_jordan_wigner(self._terms, self._mapping), self._state)
        except TooLarge:
            raise _too_large() from None


def _under_jordan_wigner(terms: Terms, mapping: Mapping) -> Terms:
    encoding, size = mapping.encoding, mapping.num_modes
    plain = Mapping.jordan_wigner(size).encoding
    if encoding is None or plain is None:
        raise TooLarge
    x, z = np.zeros((2, len(terms.angles), size), dtype=bool)
    x[:, encoding.kept], z[:, encoding.kept] = split(terms.strings)
    x, z, negative = conjugate_strings(x, z, clifford_between(encoding, plain))
    return Terms(np.hstack([x, z]), np.where(negative, -terms.angles, terms.angles), terms.blocks)


def _search(meter: Meter, order: int, tolerance: float, most_steps: int) -> Accuracy:
    """Find steps that meet the tolerance, and close in on the fewest by ``steps ** -order``."""
    error, work = cache(meter.error), meter.work * num_passes(order, 1)
    if not (affordable := min(int(MOST_WORK / work), most_steps)):
        raise _too_large()

    def predicted(steps: int) -> int:
        return math.ceil(steps * (error(steps) / tolerance) ** (1 / order))

    missed, met = 0, 1
    while error(met) > tolerance:
        missed, guess = met, max(predicted(met), met + _gap(met))
        is_trusted = error(missed) < _SMALL_ERROR and missed >= _TRUSTED_STEPS
        if missed == affordable or (is_trusted and guess > 2 * affordable):
            return _extrapolated(missed, error(missed), order, tolerance, most_steps)
        if not is_trusted:
            least = 2 * missed if error(missed) >= _SMALL_ERROR else 0
            guess = min(max(guess, least), _MOST_GROWTH * missed)
        met = min(guess, affordable)

    steps = met
    while met > 1:
        if missed and met * work > _DEAR_WORK and predicted(met) > met - _gap(met):
            power = math.log(error(missed) / error(met), met / missed)
            if abs(power / order - 1) < _POWER_SLACK:
                break
        if met - missed > _gap(met):
            steps = min(max(predicted(steps), missed + _gap(met)), met - _gap(met))
        # Long steps can resonate, so that the error does not always fall as they shrink.
        elif error(steps := 4 * met // 5) > tolerance:
            break
        if error(steps) > tolerance:
            missed = steps
        else:
            missed, met = missed if missed < steps else 0, steps
    return Accuracy(met, error(met), True)


def _gap(steps: int) -> int:
    return max(1, int(_PRECISION * steps))


def _extrapolated(steps: int, error: float, order: int, tolerance: float, most: int) -> Accuracy:
    """Go on by the power law from the most steps that were simulated."""
    if error >= _SMALL_ERROR and steps < most:
        raise _too_large()
    error *= _EXTRAPOLATION_SAFETY
    needed = math.ceil(steps * (error / tolerance) ** (1 / order))
    if needed > most:
        raise _unreachable(tolerance, order)
    return Accuracy(needed, error * (steps / needed) ** order, False)


def _unreachable(tolerance: float, order: int) -> ValueError:
    return ValueError(
        f"the tolerance {tolerance:g} cannot be reached at order {order} within the limit of "
        f"{MAX_ROTATIONS:,} rotations; choose a larger tolerance, a shorter time or another order"
    )


def _too_large() -> ValueError:
    return ValueError(
        "the evolution is too large to simulate or to estimate its Trotter error: it has too many "
        "terms that do not commute, or too long a time; pass steps in place of tolerance"
    )
