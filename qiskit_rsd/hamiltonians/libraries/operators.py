"""Sums of ladder or Majorana operators, from the arrays and tuples that libraries hold."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit_nature.second_q.hamiltonians import Hamiltonian
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp

from qiskit_rsd.runtime.checks import check_coefficients
from qiskit_rsd.runtime.libraries import numeric_coefficients


class EqualLengths(NamedTuple):
    """Products of equally many ladder operators."""

    factors: np.ndarray
    """A row for each term. ``2 * mode`` annihilates and ``2 * mode + 1`` creates."""
    coefficients: np.ndarray


class LadderSum(Hamiltonian):
    """A fermionic operator that is held in arrays, and writes labels only when asked for them.

    Args:
        parts: The terms.
        num_modes: None if the operator does not say.
    """

    def __init__(self, parts: Iterable[EqualLengths], num_modes: int | None) -> None:
        self.parts, self._num_modes = list(parts), num_modes
        for part in self.parts:
            _check(part)

    @classmethod
    def from_flat(
        cls, lengths: Any, factors: Any, coefficients: Iterable[Any], num_modes: int | None = None
    ) -> "LadderSum":
        """Read terms whose factors stand one after another."""
        lengths, factors = np.asarray(lengths, np.int64), np.asarray(factors, np.int64)
        starts, values = np.cumsum(lengths) - lengths, numeric_coefficients(coefficients)
        parts = []
        for length in np.unique(lengths):
            terms = np.flatnonzero(lengths == length)
            rows = factors[starts[terms, None] + np.arange(length)]
            # A hash table's order changes from run to run, and the search's result must not.
            order = np.lexsort([terms, *rows.T[::-1]])
            parts.append(EqualLengths(rows[order], values[terms[order]]))
        return cls(parts, num_modes)

    @property
    def register_length(self) -> int | None:
        """The number of modes, if the operator says."""
        return self._num_modes

    def flat(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give where each term starts and the last one ends, the factors, and the coefficients."""
        lengths = [np.full(len(rows), rows.shape[1]) for rows, _ in self.parts]
        return (
            np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int64),
            np.concatenate([np.empty(0, np.int64), *(rows.ravel() for rows, _ in self.parts)]),
            np.concatenate([np.empty(0, complex), *(values for _, values in self.parts)]),
        )

    def second_q_op(self) -> FermionicOp:
        """Write the labels."""
        terms: dict[str, complex] = {}
        for rows, values in self.parts:
            for label, value in zip(map(_label, rows.tolist()), values.tolist(), strict=True):
                terms[label] = terms.get(label, 0) + value
        return FermionicOp(terms, self._num_modes, copy=False)

    def interpret(self, result: Any) -> None:
        """Add nothing to a result, as any constant is among the terms."""


def majorana_sum(products: Iterable[Sequence[int]], coefficients: Iterable[Any]) -> MajoranaOp:
    """Add up products in which ``2k`` is ``a† + a`` of mode ``k``, and ``2k + 1`` ``i(a† - a)``."""
    terms: dict[str, complex] = {}
    for indices, value in zip(products, numeric_coefficients(coefficients).tolist(), strict=True):
        label = " ".join(f"_{index}" for index in indices)
        terms[label] = terms.get(label, 0) + value
    return MajoranaOp(dict(sorted(terms.items())), copy=False)


def _check(part: EqualLengths) -> None:
    check_coefficients(part.coefficients, lambda term: repr(_label(part.factors[term].tolist())))
    if part.factors.min(initial=0) < 0:
        raise ValueError("the operator acts on a negative mode; number the modes from 0")


def _label(factors: list[int]) -> str:
    return " ".join(f"{'-+'[factor & 1]}_{factor >> 1}" for factor in factors)
