"""``compile_qdrift`` beside other routes to the same circuits: python -m benchmarks.qdrift

The table ``relabelled`` needs an environment with qiskit-fermions.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.primitives import BitArray
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import HighLevelSynthesis, HLSConfig
from qiskit.transpiler.passes.synthesis.plugin import (
    high_level_synthesis_plugin_names as plugin_names,
)
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from benchmarks.tables import parse_cases, print_header, print_row
from benchmarks.trotter.cases import problem_of
from qiskit_rsd import (
    CompiledCircuit,
    RSDMapper,
    compile_qdrift,
    generate_fermionic_pass_manager,
    models,
)
from qiskit_rsd.device.counting import BASIS, default_pipeline
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import as_hamiltonian

CIRCUITS, LAYOUT_SEEDS, ANNEALING_STEPS = 6, 3, 10_000
DEVICES = {"all": None, "heavy hex": CouplingMap.from_heavy_hex(5)}
DRAWS = [("N2-sto3g", 15), ("N2-sto3g", 40), ("N2-sto3g", 100), ("H2O-sto3g", 40), ("H2O-631g", 40)]
# Only Qiskit 2.6 and later have the last.
SYNTHESES = sorted({"default", "rustiq", "mcts"} & {*plugin_names("PauliEvolution")})


@cache
def instance(case: str) -> tuple[Any, list[int]]:
    """Give a problem and its first occupations: Hartree-Fock, or the Néel state."""
    if case == "hubbard-4x4":
        return models.hubbard(4, 4), ([1, 0, 0, 1] * 2 + [0, 1, 1, 0] * 2) * 2
    problem = PySCFDriver("N 0 0 0; N 0 0 1.1").run() if case == "N2-sto3g" else problem_of(case)
    return problem, as_hamiltonian(problem).reference.astype(int).tolist()


def draw(case: str, samples: int, **options: Any) -> list[CompiledCircuit]:
    """Compile a batch. Its generators are the same whatever the options."""
    problem, state = instance(case)
    options = {"initial_state": state, "circuits": CIRCUITS, "progress": False} | options
    return compile_qdrift(problem, 1.0, samples=samples, keep_diagonal=False, **options)


def mean_cx(batch: list[CompiledCircuit]) -> str:
    """Give the mean as text."""
    return f"{np.mean([done.cx_count for done in batch]):,.0f}"


def ours() -> None:
    """Print our own circuits."""
    titles = "Tapered", "Seconds", "Shared mapper", "Seconds"
    print_header("Case", "Generators", "Device", "Qubits, tapered", *titles)
    draw(*DRAWS[1], circuits=1, coupling_map=DEVICES["heavy hex"])  # The kernels load.
    for case, samples in DRAWS:
        instance(case)
        for name, device in DEVICES.items():
            cells = []
            for taper in (True, False):
                start = time.process_time()
                batch = draw(case, samples, taper=taper, coupling_map=device)
                seconds = (time.process_time() - start) / CIRCUITS
                qubits = np.mean([done.circuit.num_qubits for done in batch])
                cells += [f"{qubits:.0f}"] if taper else []
                cells += [mean_cx(batch), f"{seconds:.2f}"]
            print_row([case, samples, name, *cells])

    mapper = RSDMapper(models.chain(50), effort=0.01)
    bits = BitArray.from_bool_array(
        np.random.default_rng(0).integers(2, size=(10**6, 50), dtype=bool)
    )
    start = time.process_time()
    mapper.decode_bits(bits)
    print(f"\nDecoding a million shots of 50 modes: {time.process_time() - start:.2f} s")


def best_order(generators: list[FermionicOp], num_modes: int) -> np.ndarray:
    """Give the place of each mode, annealed for the shortest Jordan-Wigner strings."""
    terms = [[mode for _, mode in next(generator.terms())[0]] for generator in generators]
    # A mode that is there twice has no Z string, and nor has the padding.
    rows = np.array([term + [0] * (4 - len(term)) for term in terms])
    rng, places, length = np.random.default_rng(0), np.arange(num_modes), np.inf
    for temperature in np.geomspace(len(rows) / 4, 0.1, ANNEALING_STEPS):
        tried, pair = places.copy(), rng.integers(num_modes, size=2)
        tried[pair] = places[pair[::-1]]
        new = (np.sort(tried[rows]) @ [-1, 1, -1, 1]).sum()
        if new <= length + temperature * rng.exponential():
            places, length = tried, new
    return places


def stock_forms(generators: list[FermionicOp], state: list[int]) -> Iterator[QuantumCircuit]:
    """Yield ladders and networks, with the modes in their own order and in the best."""
    size = len(state)
    for places in (np.arange(size), best_order(generators, size)):
        moved = [generator.permute_indices(places.tolist()) for generator in generators]
        images = [image.sort() for image in JordanWignerMapper().map(moved)]
        circuit = QuantumCircuit(size)
        circuit.x(places[np.array(state) == 1].tolist())
        circuit.append(PauliEvolutionGate(sum(images[1:], images[0])), circuit.qubits)
        for method in SYNTHESES:
            options = {"preserve_order": True, "upto_phase": True}
            config = HLSConfig(PauliEvolution=[(method, options)])
            yield PassManager(HighLevelSynthesis(config)).run(circuit)


def fewest_cx(circuits: list[QuantumCircuit], device: CouplingMap | None) -> int:
    """Transpile the shortest forms at level 2, on a device with several seeds of the layout."""
    plain = sorted(map(default_pipeline(0).run, circuits), key=cx_of)
    if device is None:
        return cx_of(plain[0])
    managers = [default_pipeline(seed, coupling_map=device) for seed in range(LAYOUT_SEEDS)]
    best = min(plain, key=lambda circuit: cx_of(managers[0].run(circuit)))
    return min(cx_of(manager.run(best)) for manager in managers)


def cx_of(circuit: QuantumCircuit) -> int:
    """Count the CX."""
    return circuit.count_ops().get("cx", 0)


def stock() -> None:
    """Print the best that Qiskit alone makes of the same generators."""
    print_header("Case", "Generators", *DEVICES)
    for case, samples in DRAWS:
        batch = draw(case, samples, taper=True, effort=0.01)
        forms = [list(stock_forms(done.generators, instance(case)[1])) for done in batch]
        counts = [[fewest_cx(each, device) for each in forms] for device in DEVICES.values()]
        print_row([case, samples, *(f"{np.mean(each):,.0f}" for each in counts)])


def fermionic_circuit(generators: list[FermionicOp], state: list[int]) -> Any:
    """Write a measured circuit of qiskit-fermions."""
    from qiskit_fermions.circuit import FermionicCircuit
    from qiskit_fermions.circuit.library import Evolution, InitializeModes
    from qiskit_fermions.operators import FermionOperator

    circuit = FermionicCircuit(len(state))
    circuit.append(InitializeModes(state), circuit.modes)
    for generator in generators:
        terms = [([(sign == "+", k) for sign, k in term], c) for term, c in generator.terms()]
        circuit.append(Evolution(len(state), FermionOperator.from_terms(terms)), circuit.modes)
    circuit.measure_all()
    return circuit


def relabelled() -> None:
    """Print qiskit-fermions with its best order of the modes, and our pass manager for it."""
    from qiskit_fermions.transpiler import FermionicPassManager
    from qiskit_fermions.transpiler.passes import RelabelModes
    from qiskit_fermions.transpiler.presets import generate_preset_jw_pass_manager

    plain, relabelling = (
        generate_preset_jw_pass_manager(optimization_level=0, basis_gates=BASIS) for _ in range(2)
    )
    print_header("Case", "Generators", "Device", "Preset", "`RelabelModes`", "Our pass manager")
    for case, samples in DRAWS[:3]:
        state, counts = instance(case)[1], {name: [] for name in DEVICES}
        for done in draw(case, samples, taper=True, effort=0.01):
            circuit = fermionic_circuit(done.generators, state)
            order = best_order(done.generators, len(state)).tolist()
            relabelling.optimization = FermionicPassManager(RelabelModes(order))
            for name, device in DEVICES.items():
                options = {"basis_gates": BASIS, "coupling_map": device, "seed_transpiler": 0}
                manager = generate_fermionic_pass_manager(jordan_wigner(len(state)), **options)
                theirs = [fewest_cx([each.run(circuit)], device) for each in (plain, relabelling)]
                counts[name].append([*theirs, cx_of(manager.run(circuit))])
        for name, rows in counts.items():
            print_row([case, samples, name, *(f"{mean:,.0f}" for mean in np.mean(rows, axis=0))])


def jordan_wigner(num_modes: int) -> RSDMapper:
    """Give that mapping, with no search."""
    return RSDMapper(Mapping.jordan_wigner(num_modes))


def costs() -> None:
    """Print whether the weighted cost shortens circuits of 40 generators, on coupled qubits."""
    print_header("Case", "Circuit", "Jordan-Wigner", "`weight`", "`weighted`", "Default")
    for case in ("N2-sto3g", "H2O-sto3g", "hubbard-4x4"):
        problem, state = instance(case)
        mappers = [RSDMapper(problem, cost=cost, effort=0.3) for cost in ("weight", "weighted")]
        cells: dict[str, list[str]] = {"Ladders": [], "Unitary": [], "State": []}
        for mapper in [jordan_wigner(len(state)), *mappers, None]:
            options = {"mapper": mapper, "circuits": 20, "effort": 0.1}
            batch = draw(case, 40, **options)
            strings = [done.mapper.map(g).paulis for done in batch for g in done.generators]
            ladders = sum(2 * ((each.x | each.z).sum() - len(each)) for each in strings)
            cells["Ladders"].append(f"{ladders / len(batch):,.0f}")
            cells["Unitary"].append(mean_cx(draw(case, 40, initial_state=None, **options)))
            cells["State"].append(mean_cx(batch))
        for kind, row in cells.items():
            print_row([case, kind, *row])


TABLES: dict[str, Callable[[], None]] = {
    table.__name__: table for table in (ours, stock, costs, relabelled)
}

if __name__ == "__main__":
    for name in parse_cases(argparse.ArgumentParser(description=__doc__), TABLES).cases:
        TABLES[name]()
