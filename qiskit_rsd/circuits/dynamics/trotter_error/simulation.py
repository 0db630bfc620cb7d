"""The distance between a product formula's state and the exact one, by state vectors.

They are written in the frame in which the first occupations are ``|0...0>``, and hold only the
basis states that the terms reach. That makes use of every conserved count and parity.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import jv

from qiskit_rsd.circuits.determinant import MappedState
from qiskit_rsd.circuits.dynamics.formulas import suzuki_shares
from qiskit_rsd.pauli.bits import Bits, Floats, Ints
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.pauli.conjugation import conjugate_strings
from qiskit_rsd.pauli.statevector import (
    Amplitudes,
    Masks,
    Space,
    apply_operator,
    reachable_space,
    rotate,
)

MOST_QUBITS = 24
MOST_WORK = 1e10
"""Of one evolution, in basis states times strings. Each takes a nanosecond or two."""

# A call to a kernel takes as long as this much work.
_CALL_WORK = 1e4
# A state that could not be taken through the terms this often is of no use.
_FEWEST_PASSES = 30
_SMALLEST_TERM = 1e-14


class TooLarge(Exception):
    """The work would be past the limit."""


class Terms(NamedTuple):
    """The terms of ``time * H``, without the identity."""

    strings: Bits
    angles: Floats
    blocks: Ints
    """Strings of one block commute, and together conserve what the Hamiltonian does."""

    def take(self, rows: Ints | Bits) -> "Terms":
        """Select and order them."""
        return Terms(self.strings[rows], self.angles[rows], self.blocks[rows])


class Meter(NamedTuple):
    """Measures the error of one order of the terms."""

    error: Callable[[int], float]
    """For a number of steps."""
    work: float
    """Of one pass through the terms."""


class Simulation:
    """One evolution, whose exact state serves every formula.

    Args:
        terms: On at most ``MOST_QUBITS`` qubits.
        start: The first state, on the same qubits.
        most_work: For the exact state.

    Raises:
        TooLarge: If that is not enough.
    """

    def __init__(self, terms: Terms, start: MappedState, most_work: float = MOST_WORK / 2) -> None:
        self._size = int(start.clifford.num_qubits)
        self._terms, self._start = (_in_frame(Terms(*each), start) for each in (terms, start[1:]))
        masks = Masks.of(self._terms.strings)
        self._sum = self._terms.take(
            np.lexsort((np.bitwise_count(masks.xs & masks.zs) & 1, masks.xs))
        )
        passes = max(_FEWEST_PASSES, np.abs(terms.angles).sum())
        self._space = self._reached(self._sum, most_work / passes)

    def meter(self, order: int, sequence: Ints) -> Meter:
        """Prepare for the formula of an order that takes the terms in a sequence."""
        terms = _in_runs(self._terms.take(sequence))
        space = self._reached(terms, MOST_WORK / _FEWEST_PASSES)
        first, exact = self._first_state(space), np.zeros(len(space.states), dtype=complex)
        _, here, there = np.intersect1d(space.states, self._space.states, True, True)
        exact[here] = self._exact[there]
        work, shares = len(first) * len(sequence) + _CALL_WORK, [1.0]
        if order > 1:
            terms = terms.take(np.r_[: len(sequence), len(sequence) - 1 : -1 : -1])
            shares = [share / 2 for share in suzuki_shares(order)]
        masks = Masks.of(terms.strings)

        def error(steps: int) -> float:
            state = first.copy()
            for share in shares * steps:
                rotate(state, masks, share / steps * terms.angles, space)
            state *= np.exp(-1j * np.angle(np.vdot(exact, state)))
            return float(np.linalg.norm(state - exact))

        return Meter(error, work)

    def _reached(self, terms: Terms, most_work: float) -> Space:
        # The identity keeps the last Givens rotation out of the first term's run.
        identity = np.zeros((1, 2 * self._size), dtype=bool)
        masks = Masks.of(np.vstack([self._start.strings, identity, terms.strings]))
        angles = np.concatenate([self._start.angles, [0], terms.angles])
        most_states = int((most_work - _CALL_WORK) / max(len(terms.angles), 1))
        if (space := reachable_space(masks, angles, self._size, most_states)) is None:
            raise TooLarge
        return space

    def _first_state(self, space: Space) -> Amplitudes:
        state = np.zeros(len(space.states), dtype=complex)
        state[0] = 1
        rotate(state, Masks.of(self._start.strings), self._start.angles, space)
        return state

    @cached_property
    def _exact(self) -> Amplitudes:
        """Sum the Chebyshev series (Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967, 1984)."""
        masks, norm = Masks.of(self._sum.strings), np.abs(self._sum.angles).sum()
        before = self._first_state(self._space)
        if not norm:
            return before
        scaled = self._sum.angles / norm
        total, now, degree = (
            jv(0, norm) * before,
            apply_operator(before, masks, scaled, self._space),
            1,
        )
        while abs(weight := jv(degree, norm)) > _SMALLEST_TERM or degree < norm:
            total += 2 * (-1j) ** (degree % 4) * weight * now
            after = apply_operator(now, masks, 2 * scaled, self._space)
            after -= before
            before, now, degree = now, after, degree + 1
        return total


def _in_frame(terms: Terms, start: MappedState) -> Terms:
    x, z, negative = conjugate_strings(*split(terms.strings), start.clifford.adjoint())
    return Terms(np.hstack([x, z]), np.where(negative, -terms.angles, terms.angles), terms.blocks)


def _in_runs(terms: Terms) -> Terms:
    """Exchange strings that commute, to bring together those of a block, and the diagonal ones."""
    xs, zs = Masks.of(terms.strings)[:2]

    def later_clashes(term: int) -> Ints:
        return np.bitwise_count(xs[term:] & zs[term] ^ zs[term:] & xs[term]) & 1

    # By string, how many others must still come before it.
    waiting, left, order = np.zeros_like(xs), np.ones(len(xs), dtype=bool), list[int]()
    for term in range(len(xs)):
        waiting[term:] += later_clashes(term)
    while left.any():
        chosen = left & (np.bincount(terms.blocks, waiting)[terms.blocks] == 0)
        if (flipping := chosen & (xs != 0)).any():
            chosen &= terms.blocks == terms.blocks[flipping.argmax()]
        # If no whole block is ready, the formula has split them.
        for term in np.flatnonzero(chosen).tolist() or [int(left.argmax())]:
            waiting[term:] -= later_clashes(term)
            left[term] = False
            order.append(term)
    return terms.take(np.array(order, dtype=np.int64))
