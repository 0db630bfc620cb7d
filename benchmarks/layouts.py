"""The chance of a shot without errors, on real devices: python -m benchmarks.layouts"""

import argparse
import copy
import time
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target
from qiskit_ibm_runtime import fake_provider

from benchmarks.tables import parse_cases, print_header, print_row
from benchmarks.trotter.cases import problem_of
from qiskit_rsd import CompiledCircuit, compile_trotter, compile_ucc, models

DEVICES = ("Sherbrooke", "Brisbane", "Torino", "Fez", "Kingston")
CIRCUITS = {
    "Hubbard 1x2": partial(compile_trotter, models.hubbard(1, 2), 0.3),
    "Hubbard 2x3": partial(compile_trotter, models.hubbard(2, 3), 0.3),
    "Hubbard 1x4, 10 steps": partial(compile_trotter, models.hubbard(1, 4), 0.3, steps=10),
    "Chain of 50": partial(compile_trotter, models.chain(50), 0.3),
    "UCCSD of H2, 6-31G": partial(compile_ucc, problem_of("H2-631g")),
}


def links_alone(target: Target) -> Target:
    """Hide the errors of the qubits, but for those that mark one as dead."""
    hidden = copy.deepcopy(target)
    for name in hidden.operation_names:
        for qubits, properties in hidden[name].items():
            if properties is not None and len(qubits) == 1 and (properties.error or 0) < 0.5:
                properties.error = 0.0
                hidden.update_instruction_properties(name, qubits, properties)
    return hidden


def success(done: CompiledCircuit, target: Target, **options: Any) -> float:
    """Multiply one minus the stated error, over the transpiled gates and the measurements."""
    values = np.linspace(0.1, 0.9, done.circuit.num_parameters)
    circuit: QuantumCircuit = done.circuit.assign_parameters(values)
    circuit.measure_all()
    ready = transpile(circuit, target=target, optimization_level=3, seed_transpiler=0, **options)
    errors = [
        target[gate.name][tuple(ready.find_bit(qubit).index for qubit in gate.qubits)].error or 0
        for gate in ready.data
        if gate.name != "barrier"
    ]
    return float(np.prod(1 - np.array(errors)))


def main() -> None:
    """Print a row for each device and circuit."""
    arguments = parse_cases(argparse.ArgumentParser(description=__doc__), DEVICES)
    print_header("Device", "Circuit", "CX", "Links alone", "Qiskit's layout", "Our layout")
    for device in arguments.cases:
        target = getattr(fake_provider, f"Fake{device}")().target
        for name, compiler in CIRCUITS.items():
            plain = compiler(coupling_map=links_alone(target), effort=0.1)
            done = compiler(coupling_map=target, effort=0.1)
            chances = (
                success(plain, target, initial_layout=plain.layout),
                success(done, target),
                success(done, target, initial_layout=done.layout),
            )
            print_row([device, name, done.cx_count, *(f"{chance:.1%}" for chance in chances)])
    print(f"\n{time.process_time():.0f} processor seconds")


if __name__ == "__main__":
    main()
