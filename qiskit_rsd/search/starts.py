"""The mappings that a search can start from."""

from typing import Any

import numpy as np

from qiskit_rsd.pauli.bits import Bits
from qiskit_rsd.search import trees
from qiskit_rsd.search.hatt import hatt
from qiskit_rsd.search.objective import Objective
from qiskit_rsd.search.packing import pack_terms

STARTS = ("jordan_wigner", "bravyi_kitaev", "ternary_tree", "hatt")


def check_start(start: Any) -> None:
    """Require the name of a start."""
    if not isinstance(start, str) or start not in ("auto", *STARTS):
        raise ValueError(f"unknown start {start!r}; use 'auto', {', '.join(map(repr, STARTS))}")


def start_images(objective: Objective, start: str) -> Bits:
    """Give the generators' images under one of ``STARTS``, keeping the vacuum if asked to.

    The generators must anticommute.
    """
    n = objective.num_qubits
    if start == "bravyi_kitaev":
        return trees.bravyi_kitaev(n)
    if start == "ternary_tree":
        return trees.balanced(n, objective.preserve_vacuum)
    if start == "hatt" and objective.has_letters:
        weights = objective.weights
        terms = pack_terms(objective.members, weights, np.random.default_rng(0), len(weights), 0.01)
        return hatt(terms, objective.preserve_vacuum)
    return trees.jordan_wigner(n)
