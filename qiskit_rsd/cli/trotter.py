"""The command's ``--trotter``: a circuit for a named topology, beside stock Qiskit's."""

from argparse import Namespace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from qiskit_rsd.circuits.checks import check_angles, check_rotations
from qiskit_rsd.circuits.dynamics.formulas import Formula
from qiskit_rsd.circuits.dynamics.system import System
from qiskit_rsd.circuits.trotter import compile_trotter
from qiskit_rsd.cli.topology import Placed, build_device
from qiskit_rsd.device.counting import default_pipeline, two_qubit_depth
from qiskit_rsd.device.graph import usable_graph
from qiskit_rsd.fermion.comparison import conventional_mappings, tapered_jordan_wigner
from qiskit_rsd.fermion.mapper import RSDMapper
from qiskit_rsd.hamiltonians import Hamiltonian
from qiskit_rsd.search.result import SearchInterrupted

# Routing more rotations than this takes Qiskit many minutes and gigabytes.
_MOST_STOCK_ROTATIONS = 300_000
# After Ctrl-C in the search for a mapping, the circuit gets only one narrow run.
LAST_EFFORT = 1e-6


def fixes_mapping(arguments: Namespace) -> bool:
    """Tell whether an option asks for a certain mapping, so that the compiler may not choose."""
    asked = arguments.cost or arguments.taper or arguments.start != "auto"
    return bool(asked) or arguments.preserve_vacuum is False


def check_circuit(
    source: Hamiltonian | SparsePauliOp,
    arguments: Namespace,
    occupations: list[int] | None,
    orbitals_are_final: bool,
) -> None:
    """Refuse now what the compiler would refuse after the search for a mapping.

    Args:
        source: What is evolved.
        arguments: The command's options.
        occupations: The state in whose sector the mapping will be tapered, if it will.
        orbitals_are_final: If not, a rotation may still remove terms and add symmetries.
    """
    if isinstance(source, SparsePauliOp):
        chosen = arguments.cost or arguments.preserve_vacuum is not None
        if chosen or arguments.save_clifford is not None:
            raise ValueError(
                f"{arguments.source} is a qubit operator, whose circuit acts on its own qubits; "
                "leave out --cost, --preserve-vacuum and --save-clifford, or else --trotter"
            )
    image = System.of(source, None).image
    if occupations is not None:
        image = tapered_jordan_wigner(source, occupations)
    check_angles(image, arguments.trotter)
    passes = Formula(arguments.order, arguments.steps, arguments.objective).passes
    check_rotations(passes * (image.size if orbitals_are_final else 1))
    device = build_device(arguments.topology, image.num_qubits)[1]
    if device is not None and (orbitals_are_final or occupations is None):
        usable_graph(device, image.num_qubits)


def compile_source(
    source: Hamiltonian | SparsePauliOp,
    arguments: Namespace,
    qubits: int,
    mapper: RSDMapper | None,
    **options: Any,
) -> Placed:
    """Compile with the command's options, and the search's ``options``."""
    topology, device = build_device(arguments.topology, qubits)
    try:
        compiled = compile_trotter(
            source,
            arguments.trotter,
            steps=arguments.steps,
            order=arguments.order,
            conserve_particles=arguments.conserve_particles,
            mapper=mapper,
            coupling_map=device,
            objective=arguments.objective,
            **options,
        )
    except SearchInterrupted as stop:
        return Placed(stop.compiled, topology, device, True)
    except KeyboardInterrupt:
        if mapper is None or options["effort"] == LAST_EFFORT:
            raise
        # It came before the compiler's own search, and must not lose the mapping.
        options["effort"] = LAST_EFFORT
        trotter = compile_source(source, arguments, qubits, mapper, **options)
        return trotter._replace(interrupted=True)
    return Placed(compiled, topology, device, False)


def _stock_counts(
    source: Hamiltonian | SparsePauliOp, arguments: Namespace
) -> dict[str, int] | None:
    """Transpile at level 2, after Jordan-Wigner, unless that is too large or does not fit."""
    if isinstance(source, SparsePauliOp):
        operator = source.simplify(atol=0, rtol=0)
    else:
        operator = conventional_mappings(source, ["jordan_wigner"])["jordan_wigner"]
    order, steps = arguments.order, arguments.steps
    device = build_device(arguments.topology, operator.num_qubits)[1]
    too_long = Formula(order, steps, "cx").passes * operator.size > _MOST_STOCK_ROTATIONS
    if too_long or (device is not None and device.size() < operator.num_qubits):
        return None
    operator.coeffs = operator.coeffs.real.astype(complex)
    formula = LieTrotter(reps=steps) if order == 1 else SuzukiTrotter(order, reps=steps)
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, arguments.trotter, "", formula), circuit.qubits)
    stock = default_pipeline(arguments.seed, coupling_map=device).run(circuit)
    return {"cx": stock.count_ops().get("cx", 0), "depth": two_qubit_depth(stock)}


def summarize_trotter(
    source: Hamiltonian | SparsePauliOp, arguments: Namespace, trotter: Placed
) -> dict[str, Any]:
    """Gather the report on the circuit. Ctrl-C skips the comparison."""
    try:
        stock = None if trotter.interrupted else _stock_counts(source, arguments)
    except KeyboardInterrupt:
        stock = None
    return {
        "time": arguments.trotter,
        "steps": arguments.steps,
        "order": arguments.order,
        "conserve_particles": arguments.conserve_particles,
        "objective": arguments.objective,
        "topology": trotter.topology,
        "layout": trotter.compiled.layout,
        "stock": stock,
        "rsd": {"cx": trotter.compiled.cx_count, "depth": trotter.compiled.cx_depth},
    }


def trotter_rows(report: dict[str, Any], is_fermionic: bool) -> list[list[str]]:
    """Give the table of gates."""
    stock, ours = report["stock"], report["rsd"]
    figures = [str(stock[key]) if stock else "skipped" for key in ours]
    key = report["objective"]
    change = f"{ours[key] / stock[key] - 1:+.1%}" if stock and stock[key] else ""
    return [
        [f"Circuit ({report['topology']})", "CX", "CX depth", "Change"],
        ["Qiskit, Jordan-Wigner" if is_fermionic else "Qiskit", *figures, ""],
        ["RSD", *map(str, ours.values()), change],
    ]
