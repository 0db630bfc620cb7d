"""Quality away from records.csv, and the greatest weight: python -m benchmarks.other_instances"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import rustworkx
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel, lattices

from benchmarks.paper.instances import load
from qiskit_rsd import RSDMapper, models, pauli_weight
from qiskit_rsd.fermion.comparison import conventional_mappings
from qiskit_rsd.fermion.terms import Problem
from qiskit_rsd.search.costs import max_pauli_weight

_MOLECULES = {
    "BeH2": "Be 0 0 0; H 0 0 1.33; H 0 0 -1.33",
    "NH3": "N 0 0 0.11; H 0 0.94 -0.27; H 0.814 -0.47 -0.27; H -0.814 -0.47 -0.27",
    "N2": "N 0 0 0; N 0 0 1.1",
}


def _others() -> Iterator[tuple[str, Problem]]:
    yield "Hubbard, periodic 6x6", models.hubbard(6, 6, periodic=True)
    for name, lattice in {
        "triangular 6x6": lattices.TriangularLattice(6, 6),
        "kagome 3x4": lattices.KagomeLattice(3, 4),
        "cubic 3x3x4": lattices.HyperCubicLattice((3, 3, 4)),
    }.items():
        bonds = rustworkx.adjacency_matrix(lattice.graph) > 0
        np.fill_diagonal(bonds, False)
        yield (
            f"Hubbard, {name}",
            FermiHubbardModel(lattices.Lattice.from_adjacency_matrix(-1.0 * bonds), 4.0),
        )
    for name, atoms in _MOLECULES.items():
        yield f"{name}, STO-3G", PySCFDriver(atom=atoms, basis="sto3g").run()


def _compare_efforts() -> None:
    print("| Instance | JW | Best conventional | Ours | CPU s | Ours at `effort=4` |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, problem in _others():
        weights = [pauli_weight(operator) for operator in conventional_mappings(problem).values()]
        began = time.process_time()
        ours = RSDMapper(problem, cost="weight", progress=False).result.cost
        seconds = time.process_time() - began
        longer = RSDMapper(problem, cost="weight", effort=4, seed=1, progress=False).result.cost
        print(
            f"| {name} | {weights[0]} | {min(weights)} | {ours} | {seconds:.1f} | {longer} |",
            flush=True,
        )


def _compare_max_weights() -> None:
    print("| Instance | JW | BK | Tree | HATT | Ours | Total weight | CPU s |\n|---|" + "--:|" * 7)
    instances = [f"{name}-sto3g" for name in ("H2", "LiH", "H2O", "CH4", "O2", "NaF", "CO2")]
    for instance in instances + [f"hubbard-{side}x{side}" for side in (4, 6, 8, 12, 16)]:
        problem = load(instance)
        cells = [max_pauli_weight(op) for op in conventional_mappings(problem).values()]
        began = time.process_time()
        result = RSDMapper(problem, cost="max_weight", progress=False).result
        cells += [result.cost, pauli_weight(result.operator), f"{time.process_time() - began:.1f}"]
        print(f"| {instance} | " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    tables = {"efforts": _compare_efforts, "max_weight": _compare_max_weights}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    RSDMapper(models.chain(4), cost="max_weight")
    tables[parser.parse_args().table]()
