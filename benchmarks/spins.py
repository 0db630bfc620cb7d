"""Trotter circuits for qubit Hamiltonians, beside the peers: ``python -m benchmarks.spins``."""

import argparse
import time
from collections.abc import Callable
from functools import reduce
from itertools import product

import numpy as np
import rustworkx
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import BravyiKitaevMapper

from benchmarks.tables import parse_cases, print_header, print_row
from benchmarks.trotter import peers
from benchmarks.trotter.cases import device_of
from qiskit_rsd import compile_trotter, models

STEPS = 5
TOPOLOGIES = ("all", "heavy hex")


def _on_bonds(graph: rustworkx.PyGraph, letters: str, field: float = 0.0) -> SparsePauliOp:
    terms = [(2 * letter, list(bond), 1.0) for bond in graph.edge_list() for letter in letters]
    fields = [("X", [qubit], field) for qubit in graph.node_indices() if field]
    return SparsePauliOp.from_sparse_list(terms + fields, len(graph))


def heisenberg(rows: int, columns: int) -> SparsePauliOp:
    """Give ``XX + YY + ZZ`` on each bond of an open grid."""
    return _on_bonds(rustworkx.generators.grid_graph(rows, columns), "XYZ")


def ising(rows: int, columns: int) -> SparsePauliOp:
    """Give ``ZZ`` on each bond of an open grid, and ``3 X`` on each site."""
    return _on_bonds(rustworkx.generators.grid_graph(rows, columns), "Z", 3.0)


def max_3_sat(variables: int, clauses: int) -> SparsePauliOp:
    """Count the violated clauses of a random formula, and add ``X`` on each variable."""
    rng = np.random.default_rng(0)
    total = SparsePauliOp.from_sparse_list([("X", [q], 1) for q in range(variables)], variables)
    for _ in range(clauses):
        literals = [
            SparsePauliOp.from_sparse_list([("", [], 0.5), ("Z", [q], sign / 2)], variables)
            for q, sign in zip(rng.permutation(variables), rng.choice([-1, 1], 3), strict=False)
        ]
        total += reduce(SparsePauliOp.dot, literals)
    return total.simplify()


def bose_hubbard(sites: int) -> SparsePauliOp:
    """Give a chain with t = 1 and U = 4, and up to three bosons a site in a Gray code."""
    gray = [0, 1, 3, 2]
    lower = np.diag(np.sqrt([1, 2, 3]), 1)[np.ix_(gray, gray)]
    hop = SparsePauliOp.from_operator(-np.kron(lower, lower.T) - np.kron(lower.T, lower))
    repulsion = SparsePauliOp.from_operator(2 * lower.T @ lower.T @ lower @ lower)
    parts = [
        part.apply_layout(list(range(first, first + part.num_qubits)), 2 * sites)
        for part in (hop, repulsion)
        for first in range(0, 2 * sites - part.num_qubits + 1, 2)
    ]
    return SparsePauliOp.sum(parts).simplify()


CASES: dict[str, Callable[[], SparsePauliOp]] = {
    "heisenberg-1x30": lambda: heisenberg(1, 30),
    "heisenberg-3x3": lambda: heisenberg(3, 3),
    "heisenberg-5x5": lambda: heisenberg(5, 5),
    "ising-5x5": lambda: ising(5, 5),
    "max-cut-24": lambda: _on_bonds(rustworkx.undirected_gnm_random_graph(24, 48, 0), "Z", 1.0),
    "max-3-sat-16": lambda: max_3_sat(16, 48),
    "bose-hubbard-8": lambda: bose_hubbard(8),
    "hubbard-3x3-bk": lambda: BravyiKitaevMapper().map(models.hubbard(3, 3)),
}


def _in_layers(operator: SparsePauliOp) -> SparsePauliOp:
    """Order the terms as one would by hand: equal supports together, in layers of disjoint ones."""
    supports, kinds = np.unique(operator.paulis.x | operator.paulis.z, axis=0, return_inverse=True)
    clashes = np.triu(supports.astype(int) @ supports.T, 1) > 0
    graph = rustworkx.PyGraph.from_adjacency_matrix((clashes | clashes.T).astype(float))
    colours = rustworkx.graph_greedy_color(graph)
    # Large layers at both ends, where a second-order formula merges them.
    layers = np.array([colours[kind] for kind in kinds.ravel()])
    return operator[np.lexsort((kinds.ravel(), np.where(layers == 1, layers.max() + 1, layers)))]


def _row(operator: SparsePauliOp, topology: str, passes: dict[str, list]) -> list[str]:
    device = device_of(topology, operator.num_qubits)
    forms = [c for each in _orders(operator) for c in peers.stock_forms(each, 1.0, STEPS)]
    counts = [min(peers.counts_of(peers.transpiled(form, device)) for form in forms)]
    counts += [min(peers.mirrored_counts(c, device, STEPS) for c in cs) for cs in passes.values()]
    for conserve in (True, False):
        began = time.process_time()
        options = {"conserve_particles": conserve, "coupling_map": device, "progress": False}
        counts.append(
            peers.counts_of(compile_trotter(operator, 1.0, steps=STEPS, **options).circuit)
        )
    return [*(f"{cx} / {depth}" for cx, depth in counts), f"{time.process_time() - began:.1f}"]


def _orders(operator: SparsePauliOp) -> list[SparsePauliOp]:
    return [operator, _in_layers(operator)]


if __name__ == "__main__":
    cases = parse_cases(argparse.ArgumentParser(description=__doc__), CASES).cases
    print_header("CX / depth", "Device", "Qiskit", *peers.MIRRORED, "Ours", "Ours, free", "Seconds")
    for case in cases:
        operator = CASES[case]()
        passes = {
            name: [way(each, 0.1) for way, each in product(ways, _orders(operator))]
            for name, ways in peers.MIRRORED.items()
        }
        for topology in TOPOLOGIES:
            print_row([case, topology, *_row(operator, topology, passes)])
    print(f"\n{time.process_time():.0f} processor seconds")
