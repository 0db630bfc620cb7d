"""Trial compilations must not use up the random numbers of a formula such as ``QDrift``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlFlowOp, ControlledGate
from qiskit.circuit.library import PauliEvolutionGate

from qiskit_rsd.transpiler.runs import composite_definition


@contextmanager
def random_states_restored(circuit: QuantumCircuit) -> Iterator[None]:
    """Rewind the NumPy generators of a circuit's formulas on leaving. Copies of it share them."""
    states = [
        (value.bit_generator, value.bit_generator.state)
        for formula in _formulas_in(circuit)
        for value in getattr(formula, "__dict__", {}).values()
        if isinstance(value, np.random.Generator)
    ]
    try:
        yield
    finally:
        for bit_generator, state in states:
            bit_generator.state = state


def _formulas_in(circuit: QuantumCircuit) -> Iterator[Any]:
    for instruction in circuit.data:
        if not instruction.is_standard_gate():
            yield from _formulas_of(instruction.operation)


def _formulas_of(operation: Any) -> Iterator[Any]:
    if isinstance(operation, PauliEvolutionGate):
        yield operation.synthesis
    elif isinstance(operation, AnnotatedOperation):
        yield from _formulas_of(operation.base_op)
    elif isinstance(operation, ControlledGate):
        yield from _formulas_of(operation.base_gate)
    elif isinstance(operation, ControlFlowOp):
        for block in operation.blocks:
            yield from _formulas_in(block)
    elif (definition := composite_definition(operation)) is not None:
        yield from _formulas_in(definition)
