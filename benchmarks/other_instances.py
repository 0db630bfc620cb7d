"""Quality away from records.csv, and the greatest weight: python -m benchmarks.other_instances"""

import argparse
import time
from collections.abc import Iterator

from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.hamiltonians.lattices import HyperCubicLattice

from benchmarks.paper.instances import load
from benchmarks.tables import print_header, print_row
from benchmarks.trotter.cases import OTHERS, hubbard_on, problem_of
from qiskit_rsd import RSDMapper, models, pauli_weight
from qiskit_rsd.fermion.comparison import conventional_mappings
from qiskit_rsd.search.costs import max_pauli_weight


def _others() -> Iterator[tuple[str, object]]:
    yield from ((case, problem_of(case)) for case in OTHERS)
    yield "cubic-3x3x4", hubbard_on(HyperCubicLattice((3, 3, 4)))
    yield "N2-sto3g", PySCFDriver("N 0 0 0; N 0 0 1.1").run()


def _compare_efforts() -> None:
    print_header("Instance", "JW", "Best conventional", "Ours", "CPU s", "Ours at `effort=4`")
    for name, problem in _others():
        weights = [pauli_weight(operator) for operator in conventional_mappings(problem).values()]
        began = time.process_time()
        ours = RSDMapper(problem, cost="weight", progress=False).result.cost
        seconds = time.process_time() - began
        longer = RSDMapper(problem, cost="weight", effort=4, seed=1, progress=False).result.cost
        print_row([name, weights[0], min(weights), ours, f"{seconds:.1f}", longer])


def _compare_max_weights() -> None:
    print_header("Instance", "JW", "BK", "Tree", "HATT", "Ours", "Total weight", "CPU s")
    instances = [f"{name}-sto3g" for name in ("H2", "LiH", "H2O", "CH4", "O2", "NaF", "CO2")]
    for instance in instances + [f"hubbard-{side}x{side}" for side in (4, 6, 8, 12, 16)]:
        problem = load(instance)
        cells = [max_pauli_weight(op) for op in conventional_mappings(problem).values()]
        began = time.process_time()
        result = RSDMapper(problem, cost="max_weight", progress=False).result
        cells += [result.cost, pauli_weight(result.operator), f"{time.process_time() - began:.1f}"]
        print_row([instance, *cells])


if __name__ == "__main__":
    tables = {"efforts": _compare_efforts, "max_weight": _compare_max_weights}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    RSDMapper(models.chain(4), cost="max_weight")
    tables[parser.parse_args().table]()
