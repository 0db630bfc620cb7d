"""Runs each compiler in a process of its own, for its processor time and its peak memory."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

from benchmarks.trotter import cases, peers
from qiskit_rsd import compile_trotter, models

STEPS = 5
OURS = {
    "Ours": {},
    "Ours, free": {"conserve_particles": False},
    "Ours, depth": {"objective": "depth"},
}
EFFORTS = {f"Effort {effort}": {"effort": effort} for effort in (0.01, 0.04, 0.2, 1, 5)}
PEERS = ("Qiskit", *peers.MIRRORED, "ffsim")


class Cell(NamedTuple):
    """One compiler's result on one topology."""

    cx: int
    depth: int
    seconds: float
    megabytes: int


def _counters(
    compiler: str, problem: Any, operators: list[Any]
) -> Iterator[Callable[[Any], peers.Counts]]:
    """Do what no device affects, and yield for each setting what then counts for a device."""
    if compiler not in PEERS:
        options = {"steps": STEPS, "progress": False, **(OURS | EFFORTS)[compiler]}
        yield lambda device: peers.counts_of(
            compile_trotter(problem, 1.0, coupling_map=device, **options).circuit
        )
    elif compiler in peers.MIRRORED:
        for one_pass, operator in product(peers.MIRRORED[compiler], operators):
            circuit = one_pass(operator, 0.1)
            yield lambda device, c=circuit: peers.mirrored_counts(c, device, STEPS)
    elif compiler == "ffsim":
        for circuit in peers.ffsim_circuits(problem, 1.0, STEPS, peers.FACTOR_TOLERANCE):
            yield lambda device, c=circuit: peers.counts_of(peers.transpiled(c, device))
    else:
        for circuit in (c for each in operators for c in peers.stock_forms(each, 1.0, STEPS)):
            yield lambda device, c=circuit: peers.counts_of(peers.transpiled(c, device))


def _work(compiler: str, case: str, operators: list[Any], topologies: list[str], pipe: Any) -> None:
    problem = cases.problem_of(case)  # A problem from Nature's driver cannot be unpickled.
    if compiler not in PEERS:  # Load the kernels, as any later call finds them.
        compile_trotter(
            models.hubbard(2, 3), 1.0, effort=0.2, coupling_map=cases.device_of("grid", 0)
        )
    began = time.process_time()
    for counter in _counters(compiler, problem, operators):
        shared = time.process_time() - began
        for topology in topologies:
            device, began = cases.device_of(topology, operators[0].num_qubits), time.process_time()
            counts = counter(device)
            seconds = shared + time.process_time() - began
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            pipe.send((topology, Cell(*counts, seconds, megabytes)))
        began = time.process_time()


def measure(limit: float, *arguments: Any) -> dict[str, Cell]:
    """Give the best result on each topology that was reached in time."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("spawn").Process(target=_work, args=(*arguments, theirs))
    process.start()
    process.join(limit)
    if process.exitcode:
        raise RuntimeError(f"{arguments[0]} failed")
    process.kill()
    best: dict[str, Cell] = {}
    while ours.poll():
        topology, cell = ours.recv()
        best[topology] = min(cell, best.get(topology, cell))
    return best
