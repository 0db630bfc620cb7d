"""Pauli rotations and operators on a state vector, in which bit ``q`` of an index is qubit ``q``.

Consecutive strings that flip the same qubits and commute form a *run*, which takes one pass over
the vector. If the runs conserve something, the vector need hold only the states that they reach.

>>> from qiskit.quantum_info import PauliList
>>> from qiskit_rsd.pauli.columns import string_matrix
>>> masks = Masks.of(string_matrix(PauliList(["IY", "ZZ"])))
>>> state = np.array([1, 0, 0, 0], dtype=complex)
>>> rotate(state, masks, np.array([np.pi / 2, 0]))
>>> apply_operator(state, masks, np.array([0.0, 3.0])).real.round().astype(int).tolist()
[0, -3, 0, 0]
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rsd.pauli.bits import Bits, Floats, Ints, popcount
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.runtime.jit import inlined, kernel

Amplitudes = NDArray[np.complex128]

# A run's strings cancel on a state if they leave this share of their sum.
_ROUNDING = 1e-12


class Masks(NamedTuple):
    """Hermitian strings ``sign X^x Z^z``, times ``i`` if they have an odd number of Y."""

    xs: Ints
    zs: Ints
    signs: Floats
    starts: Ints
    """The first string of each run, and then the number of strings."""

    @classmethod
    def of(cls, strings: Bits) -> "Masks":
        """Convert a string matrix of at most 31 qubits."""
        xs, zs = (half @ (1 << np.arange(half.shape[1])) for half in split(strings))
        count_y = np.bitwise_count(xs & zs).astype(np.int64)
        starts = np.flatnonzero(np.diff(2 * xs + count_y % 2, prepend=-1, append=-1))
        return cls(xs, zs, np.where(count_y & 2, -1.0, 1.0), starts)


class Space(NamedTuple):
    """The basis states that a vector holds."""

    states: NDArray[np.int32]
    """In ascending order."""
    places: NDArray[np.int32]
    """By basis state, its place in the vector, or -1."""


@lru_cache(maxsize=1)
def _whole_space(dimension: int) -> Space:
    states = np.arange(dimension, dtype=np.int32)
    return Space(states, states)


def reachable_space(masks: Masks, coefficients: Floats, num_qubits: int) -> Space:
    """Find the states to which the runs of an operator lead from ``|0...0>``."""
    places = np.full(1 << num_qubits, -1, dtype=np.int32)
    _reach(Space(np.zeros_like(places), places), masks, masks.signs * coefficients)
    states = np.flatnonzero(places >= 0).astype(np.int32)
    places[states] = np.arange(len(states))
    return Space(states, places)


def rotate(state: Amplitudes, masks: Masks, angles: Floats, space: Space | None = None) -> None:
    """Apply ``exp(-i angle P)`` for each string, the first one first, in place.

    Args:
        state: A contiguous complex vector.
        masks: The strings.
        angles: One for each string. They are half of those of Qiskit's gates.
        space: One that no run leaves at these angles. None stands for all the states.
    """
    _rotate(state, space or _whole_space(len(state)), masks, np.exp(1j * masks.signs * angles))


def apply_operator(
    state: Amplitudes, masks: Masks, coefficients: Floats, space: Space | None = None
) -> Amplitudes:
    """Multiply a vector by a real sum of strings. That is fastest if equal X parts are adjacent."""
    result = np.zeros_like(state)
    _apply(state, result, space or _whole_space(len(state)), masks, masks.signs * coefficients)
    return result


@inlined
def _signed_sum(masks: Masks, factors: Floats, run: int, basis_state: int) -> float:
    total = 0.0
    for term in range(masks.starts[run], masks.starts[run + 1]):
        total += factors[term] * (1 - 2 * (popcount(masks.zs[term] & basis_state) & 1))
    return total


@inlined
def _flips_and_phase(masks: Masks, run: int) -> tuple[int, complex]:
    first = masks.starts[run]
    return masks.xs[first], 1j if popcount(masks.xs[first] & masks.zs[first]) & 1 else 1 + 0j


@kernel
def _reach(space: Space, masks: Masks, factors: Floats) -> None:
    """Search breadth first, with ``space.states`` as the queue."""
    space.places[0], done, count = 0, 0, 1
    while done < count:
        here, done = space.states[done], done + 1
        for run in range(len(masks.starts) - 1):
            there = here ^ masks.xs[masks.starts[run]]
            least = _ROUNDING * abs(factors[masks.starts[run]])
            if space.places[there] < 0 and abs(_signed_sum(masks, factors, run, here)) > least:
                space.states[count], space.places[there], count = there, count, count + 1


@kernel
def _rotate(state: Amplitudes, space: Space, masks: Masks, turns: Amplitudes) -> None:
    for run in range(len(masks.starts) - 1):
        flips, phase = _flips_and_phase(masks, run)
        for place in range(len(state)):
            here = space.states[place]
            other = space.places[here ^ flips] if here ^ flips >= here else -1
            if other < 0:
                continue
            # Multiplying the strings' phases adds their angles, with no call to sine or cosine.
            turn = 1 + 0j
            for term in range(masks.starts[run], masks.starts[run + 1]):
                sign = 1 - 2 * (popcount(masks.zs[term] & here) & 1)
                turn *= complex(turns[term].real, sign * turns[term].imag)
            a, b = state[place], state[other]
            state[place] = turn.real * a - 1j * turn.imag * phase.conjugate() * b
            state[other] = turn.real * b - 1j * turn.imag * phase * a


@kernel
def _apply(
    state: Amplitudes, result: Amplitudes, space: Space, masks: Masks, factors: Floats
) -> None:
    for run in range(len(masks.starts) - 1):
        flips, phase = _flips_and_phase(masks, run)
        for place in range(len(state)):
            here = space.states[place]
            other = space.places[here ^ flips] if here ^ flips >= here else -1
            if other < 0:
                continue
            element = phase * _signed_sum(masks, factors, run, here)
            result[other] += element * state[place]
            if flips:
                result[place] += element.conjugate() * state[other]
