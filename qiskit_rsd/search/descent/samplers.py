"""How a descent chooses its subsystems."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.search.descent.position import Position


class Sampler(Protocol):
    """Chooses the qubits of the next subsystem. See :doc:`/how-to/extending`."""

    def __call__(
        self, strings: SparsePauliOp, width: int, rng: np.random.Generator, /
    ) -> Sequence[int]:
        """Give at most ``width`` distinct qubits, using only ``rng`` for chance.

        ``strings`` has the current strings. A coefficient is what one letter of its term costs:
        ``|c|`` for the weighted cost, and otherwise 1. Do not change it.
        """


def draw_by_odds(odds: np.ndarray, width: int, rng: np.random.Generator) -> Ints:
    """Draw qubits one after another without replacement, in proportion to ``odds``."""
    # The first of independent exponential clocks rings in proportion to its rate.
    return np.sort(np.argsort(rng.standard_exponential(len(odds)) / odds)[:width])


class Sampling:
    """The uniform sampler, and the base of the others. An instance serves one descent."""

    def draw(self, position: Position, width: int, rng: np.random.Generator) -> Ints:
        """Choose a subsystem, in ascending order."""
        return draw_by_odds(np.ones(position.objective.num_qubits), width, rng)

    def observe(self, gain: float) -> None:
        """Learn by how much the last subsystem lowered the cost."""


class HammingSampling(Sampling):
    """The paper's choice: a qubit's odds are the number of terms that act on it."""

    def draw(self, position: Position, width: int, rng: np.random.Generator) -> Ints:
        return draw_by_odds(position.qubit_weights + 1e-3, width, rng)


class SupportSampling(Sampling):
    """One qubit, and others by the number of terms they share with it. Suits large lattices."""

    def draw(self, position: Position, width: int, rng: np.random.Generator) -> Ints:
        centre = rng.integers(position.objective.num_qubits)
        odds = np.bitwise_count(position.supports & position.supports[centre]).sum(axis=1) + 1e-3
        odds[centre] = 1e30
        return draw_by_odds(odds, width, rng)


class UserSampling(Sampling):
    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler

    def draw(self, position: Position, width: int, rng: np.random.Generator) -> Ints:
        answer = self._sampler(position.strings, width, rng)
        qubits, n = np.asarray(answer), position.objective.num_qubits
        if not (
            qubits.ndim == 1
            and qubits.dtype.kind in "iu"
            and 0 < len(set(qubits.tolist())) == len(qubits) <= width
            and 0 <= qubits.min() <= qubits.max() < n
        ):
            raise ValueError(
                f"the sampler must return 1 to {width} distinct qubits below {n}, not {answer!r}"
            )
        return np.sort(qubits).astype(np.int64)
