"""The state of a descent."""

from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.pauli.bits import Bits, Ints, Words
from qiskit_rsd.pauli.columns import (
    product,
    split,
    string_weights,
    transform_columns,
    unpack_columns,
)
from qiskit_rsd.pauli.conjugation import to_operator
from qiskit_rsd.search.descent.table_solver import subsystem_rows
from qiskit_rsd.search.objective import Candidate, Objective


class Position:
    """One mapping, with what samplers and solvers ask about it. It never changes."""

    def __init__(self, objective: Objective, images: Bits, columns: Words | None = None) -> None:
        self.objective = objective
        self.images = images
        self.columns = transform_columns(objective.members, images) if columns is None else columns

    def subsystem(self, qubits: Ints) -> Words:
        """Copy the columns of some qubits."""
        return self.columns[subsystem_rows(qubits, self.objective.num_qubits)]

    def after(self, qubits: Ints, matrix: Bits) -> "Position":
        """Give the position after the Clifford with this matrix acts on ``qubits``."""
        rows = subsystem_rows(qubits, self.objective.num_qubits)
        images, columns = self.images.copy(), self.columns.copy()
        images[:, rows] = product(images[:, rows], matrix)
        columns[rows] = transform_columns(columns[rows], matrix)
        return Position(self.objective, images, columns)

    @cached_property
    def candidate(self) -> Candidate:
        """The mapping with its exact score."""
        return self.objective.evaluate(self.images, self.columns)

    @cached_property
    def supports(self) -> Words:
        """For each qubit, the terms that act on it."""
        return np.bitwise_or(*np.split(self.columns, 2))

    @cached_property
    def qubit_weights(self) -> Ints:
        """How many terms act on each qubit."""
        return np.bitwise_count(self.supports).sum(axis=1, dtype=np.int64)

    @cached_property
    def letters(self) -> Ints:
        """How many qubits each term acts on."""
        return string_weights(self.columns, len(self.objective.weights))

    @cached_property
    def strings(self) -> SparsePauliOp:
        """The terms' strings, with the cost of one letter of each as its coefficient."""
        weights = self.objective.weights
        x, z = split(unpack_columns(self.columns, len(weights)))
        return to_operator(x, z, weights.astype(complex))
