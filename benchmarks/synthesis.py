"""Compare ``mapper.circuit`` with Qiskit's Clifford synthesis.

Run ``python -m benchmarks.synthesis``. It prints a Markdown table.
"""

import time
from collections.abc import Callable, Iterator

from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, random_clifford
from qiskit.synthesis import synth_clifford_ag, synth_clifford_greedy

from benchmarks.paper.instances import load
from benchmarks.tables import print_header, print_row
from qiskit_rsd import RSDMapper
from qiskit_rsd.models import hubbard
from qiskit_rsd.synthesis.clifford.circuits import synthesize


def cliffords() -> Iterator[tuple[str, Clifford]]:
    """Yield the Cliffords of quickly searched mappings, and a random one."""
    for name in ("H2O-sto3g", "H2O-631g"):
        problem = load(name)
        yield name, RSDMapper(problem, cost="weight", effort=0.1, progress=False).clifford
    for side in (6, 16):
        mapper = RSDMapper(hubbard(side, side), cost="weight", effort=0.1, progress=False)
        yield f"Hubbard {side}x{side}", mapper.clifford
    yield "Random", random_clifford(40, seed=0)


def measure(method: Callable[[Clifford], QuantumCircuit], clifford: Clifford) -> list[str]:
    """Give the table cells of one method."""
    start = time.process_time()
    counts = method(clifford).count_ops()
    return [
        f"{counts.get('cx', 0)} + {counts.get('swap', 0)}",
        f"{time.process_time() - start:.2f}",
    ]


def main() -> None:
    """Print the table."""
    synthesize(random_clifford(4, seed=0))  # Loads the kernels.
    print_header(
        "Clifford", "Qubits", "Ours, CX + swaps", "s", "Qiskit greedy", "s", "Qiskit AG", "s"
    )
    for name, clifford in cliffords():
        methods = (synthesize, synth_clifford_greedy, synth_clifford_ag)
        cells = (cell for method in methods for cell in measure(method, clifford))
        print_row([name, clifford.num_qubits, *cells])


if __name__ == "__main__":
    main()
