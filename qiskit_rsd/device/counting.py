"""Counting two-qubit gates by really compiling."""

import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, ForLoopOp, Gate
from qiskit.transpiler import PassManager, TranspilerError, generate_preset_pass_manager

BASIS = ["cx", "rz", "sx", "x"]


def default_pipeline(seed: int, level: int = 2, **device: Any) -> PassManager:
    """Give what ``transpile`` does for CX gates, by default between all qubits."""
    return generate_preset_pass_manager(
        level, basis_gates=BASIS, seed_transpiler=seed % 2**63, **device
    )


def compiled_count(circuit: QuantumCircuit, pipeline: PassManager) -> float:
    """Count the two-qubit gates after ``pipeline``, or give infinity if it refuses the circuit."""
    try:
        return two_qubit_count(pipeline.run(circuit))
    except TranspilerError:
        return math.inf


def two_qubit_count(circuit: QuantumCircuit) -> int:
    """Count a gate on ``k`` qubits as ``k - 1``, and the body of a for loop once for each turn."""
    count = 0
    for instruction in circuit.data:
        if instruction.is_standard_gate() or isinstance(instruction.operation, Gate):
            count += max(len(instruction.qubits) - 1, 0)
        elif isinstance(operation := instruction.operation, ControlFlowOp):
            values = operation.params[0] if isinstance(operation, ForLoopOp) else None
            turns = len(values) if isinstance(values, range | tuple) else 1
            count += turns * sum(map(two_qubit_count, operation.blocks))
    return count


def two_qubit_depth(circuit: QuantumCircuit) -> int:
    """Count the layers of two-qubit gates."""
    return int(circuit.depth(lambda instruction: len(instruction.qubits) == 2))
