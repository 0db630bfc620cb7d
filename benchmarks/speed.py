"""Time default calls beside other checkouts: python -m benchmarks.speed [CHECKOUT ...]

Each checkout, such as one of an earlier release, runs the same calls in a process of its own.
"""

import json
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from benchmarks import transpiler
from benchmarks.tables import print_header, print_row
from benchmarks.trotter.cases import problem_of
from benchmarks.trotter.peers import counts_of
from qiskit_rsd import compile_trotter, compile_ucc, models

_WORKER = "--worker"


def _trotter(problem: object, device: CouplingMap | None = None, **options: object) -> Callable:
    return lambda: compile_trotter(problem, 1.0, steps=5, coupling_map=device, **options).circuit


def _calls() -> dict[str, Callable[[], QuantumCircuit]]:
    lattice, water = models.hubbard(6, 6), problem_of("H2O-sto3g")
    wide, narrow = CouplingMap.from_heavy_hex(7), CouplingMap.from_heavy_hex(5)
    steps = transpiler.CASES["Hubbard 6x6"]()
    return {
        "Hubbard 6x6": _trotter(lattice),
        "Hubbard 6x6, heavy hex": _trotter(lattice, wide),
        "H2O": _trotter(water),
        "H2O, heavy hex": _trotter(water, wide),
        "UCCSD for H2O, heavy hex": lambda: compile_ucc(water, coupling_map=narrow).circuit,
        "Hubbard 6x6, ten steps, plugin": partial(transpiler.compile_with, steps, None, init="rsd"),
    }


def _measure() -> dict[str, tuple[int, float]]:
    """Give the CX and the processor seconds of each call, once the kernels are loaded."""
    _trotter(models.hubbard(2, 3), CouplingMap.from_grid(4, 4), effort=0.2)()
    compile_ucc(problem_of("H2-631g"), effort=0.05)
    transpiler.compile_with(transpiler.trotter(models.hubbard(2, 2)), None, init="rsd")
    found = {}
    for name, call in _calls().items():
        began, circuit = time.process_time(), call()
        seconds = time.process_time() - began
        found[name] = counts_of(circuit).cx, seconds
    return found


def _in_checkout(checkout: Path) -> dict[str, tuple[int, float]]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONHASHSEED": "0"}
    command = [sys.executable, __file__, _WORKER]
    return json.loads(subprocess.check_output(command, env=environment, cwd=checkout))


def main() -> None:
    """Print a column for each checkout."""
    checkouts = [Path(path).resolve() for path in (Path(__file__).parents[1], *sys.argv[1:])]
    columns = [_in_checkout(checkout) for checkout in checkouts]
    for column in columns:
        means = map(statistics.geometric_mean, zip(*column.values(), strict=True))
        column["Geometric mean"] = tuple(means)
    print_header("CX (processor seconds)", *(checkout.name for checkout in checkouts))
    for name in columns[0]:
        print_row([name, *("{:.0f} ({:.2f})".format(*column[name]) for column in columns)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == [_WORKER]:
        print(json.dumps(_measure()))
    else:
        main()
