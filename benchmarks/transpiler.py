"""Compare the transpiler plugins with Qiskit's ways to synthesise evolutions.

Run ``PYTHONHASHSEED=0 python -m benchmarks.transpiler [CASE ...]``; the order in which Nature lists
a molecule's terms depends on the hash seed. It prints Markdown tables of CX, depth and processor
time. With ``--ratios`` it prints only the init plugin's CX over the default's, for more lattices
and several seeds.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import HLSConfig
from qiskit_nature.second_q.circuit.library import UCCSD
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel, lattices
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from benchmarks.paper.instances import load
from qiskit_rsd import RSDPass
from qiskit_rsd.models import chain, hopping

PERIODIC = lattices.BoundaryCondition.PERIODIC


def trotter(operator: SparsePauliOp | FermionicOp, steps: int = 10) -> QuantumCircuit:
    """Give ``steps`` evolution gates of an operator, under Nature's Jordan-Wigner mapping."""
    if isinstance(operator, FermionicOp):
        operator = JordanWignerMapper().map(operator)
    circuit = QuantumCircuit(operator.num_qubits)
    for _ in range(steps):
        circuit.append(PauliEvolutionGate(operator, 0.1), circuit.qubits)
    return circuit


def hubbard(lattice: lattices.Lattice, steps: int = 10) -> QuantumCircuit:
    """Evolve Nature's Hubbard model with t = 1 and U = 4."""
    model = FermiHubbardModel(lattice.uniform_parameters(-1.0, 0.0), 4.0)
    return trotter(model.second_q_op(), steps)


def molecule(name: str, steps: int = 10) -> QuantumCircuit:
    """Evolve a molecule in STO-3G."""
    problem = load(f"{name}-sto3g")
    return trotter(problem.hamiltonian.second_q_op(), steps)


def ising(size: int) -> QuantumCircuit:
    """Give one step of a transverse-field Ising chain."""
    terms = [("ZZ", [q, q + 1], 1) for q in range(size - 1)] + [("X", [q], 1) for q in range(size)]
    return trotter(SparsePauliOp.from_sparse_list(terms, size), 1)


CASES: dict[str, Callable[[], QuantumCircuit]] = {
    "Hubbard 6x6": lambda: hubbard(lattices.SquareLattice(6, 6)),
    "Hubbard honeycomb": lambda: hubbard(lattices.HexagonalLattice(3, 3)),
    "Hopping 8x8": lambda: trotter(hopping(8, 8)),
    "H2O": lambda: molecule("H2O"),
    "UCCSD": lambda: UCCSD(6, (2, 2), JordanWignerMapper()),
    "Hubbard 4x4, one step": lambda: hubbard(lattices.SquareLattice(4, 4), 1),
    "Ising 50, one step": lambda: ising(50),
    "LiH, two steps, heavy hex": lambda: molecule("LiH", 2),
    "Hubbard 4x4, heavy hex": lambda: hubbard(lattices.SquareLattice(4, 4)),
}

MORE_LATTICES: dict[str, Callable[[], QuantumCircuit]] = {
    "Hubbard 5x5": lambda: hubbard(lattices.SquareLattice(5, 5)),
    "Hubbard 5x5, periodic": lambda: hubbard(lattices.SquareLattice(5, 5, 1.0, 0.0, PERIODIC)),
    "Hubbard 8x8": lambda: hubbard(lattices.SquareLattice(8, 8)),
    "Hubbard 2x13": lambda: hubbard(lattices.SquareLattice(2, 13)),
    "Hubbard 3x3x3": lambda: hubbard(lattices.HyperCubicLattice((3, 3, 3))),
    "Hubbard chain of 26": lambda: hubbard(lattices.LineLattice(26)),
    "Hubbard triangular 5x5": lambda: hubbard(lattices.TriangularLattice(5, 5)),
    "Hubbard kagome 3x3": lambda: hubbard(lattices.KagomeLattice(3, 3)),
    "Hopping 5x10": lambda: trotter(hopping(5, 10)),
    "Hopping 10x10, periodic": lambda: trotter(hopping(10, 10, periodic=True)),
    "Hopping chain of 50, range 3": lambda: trotter(chain(50, 3)),
    "Hopping chain of 50, range 1": lambda: trotter(chain(50, 1)),
}


def compile_with(
    circuit: QuantumCircuit,
    device: CouplingMap | None,
    seed: int = 0,
    *,
    synthesis: str | None = None,
    init: str | None = None,
    with_pass: bool = False,
) -> QuantumCircuit:
    """Transpile at level 2 to cx, rz, sx and x."""
    return transpile(
        RSDPass(seed=seed)(circuit) if with_pass else circuit,
        basis_gates=["cx", "rz", "sx", "x"],
        coupling_map=device,
        optimization_level=2,
        seed_transpiler=seed,
        init_method=init,
        hls_config=HLSConfig(PauliEvolution=[synthesis]) if synthesis else None,
    )


METHODS = {
    "default": compile_with,
    "`rustiq`": partial(compile_with, synthesis="rustiq"),
    "`mcts`": partial(compile_with, synthesis="mcts"),
    '`init_method="rsd"`': partial(compile_with, init="rsd"),
    "`PauliEvolution.rsd`": partial(compile_with, synthesis="rsd"),
    "`RSDPass`, default": partial(compile_with, with_pass=True),
    "`RSDPass`, `rustiq`": partial(compile_with, with_pass=True, synthesis="rustiq"),
    "`RSDPass`, `mcts`": partial(compile_with, with_pass=True, synthesis="mcts"),
}


def device_for(case: str) -> CouplingMap | None:
    """Give the 57-qubit heavy-hex device to the cases that name it."""
    return CouplingMap.from_heavy_hex(5) if case.endswith("heavy hex") else None


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_comparison(cases: list[str]) -> None:
    """Print a table for each of CX, depth and seconds, with the lowest of a row in bold."""
    results = {}
    for case in cases:
        circuit, rows = (CASES | MORE_LATTICES)[case](), []
        for method in METHODS.values():
            start = time.process_time()
            result = method(circuit, device_for(case))
            seconds = round(time.process_time() - start, 1)
            rows.append((result.count_ops()["cx"], result.depth(), seconds))
        results[case] = rows
    for column, title in enumerate(("CX", "Depth", "Seconds")):
        print_row(title, *METHODS)
        print_row("---", *["---:"] * len(METHODS))
        for case, rows in results.items():
            values = [row[column] for row in rows]
            print_row(case, *(f"**{v}**" if v == min(values) else v for v in values))
        print()


def print_ratios(cases: list[str], seeds: int) -> None:
    """Print the range over seeds of the init plugin's CX over the default's."""
    print_row("Circuit", "Qubits", "Default CX", "Lowest ratio", "Highest ratio")
    print_row("---", *["---:"] * 4)
    for case in cases:
        circuit, device = (CASES | MORE_LATTICES)[case](), device_for(case)
        counts = [
            [compile_with(circuit, device, seed, init=i).count_ops()["cx"] for i in (None, "rsd")]
            for seed in range(seeds)
        ]
        ratios = [ours / default for default, ours in counts]
        print_row(
            case, circuit.num_qubits, counts[0][0], f"{min(ratios):.2f}", f"{max(ratios):.2f}"
        )


def main() -> None:
    """Run the chosen cases."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="the name of a row")
    parser.add_argument("--ratios", action="store_true", help="print only the ratios of CX")
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds, for --ratios")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES | MORE_LATTICES):
        parser.error(f"no case {min(unknown)!r}; choose from {', '.join(CASES | MORE_LATTICES)}")
    warnings.simplefilter("ignore", DeprecationWarning)
    compile_with(hubbard(lattices.SquareLattice(2, 2)), None, init="rsd")  # Loads the kernels.
    if arguments.ratios:
        print_ratios(arguments.cases or [*list(CASES)[:4], *MORE_LATTICES], arguments.seeds)
    else:
        print_comparison(arguments.cases or list(CASES))


if __name__ == "__main__":
    main()
