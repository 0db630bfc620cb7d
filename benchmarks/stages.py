"""The stages apart and together: python -m benchmarks.stages [--only REGEX]

The stages are the Clifford, the rotation of the orbitals and tapering. Every problem has its
integrals below 1e-6 dropped, so that all columns share one threshold.
"""

import argparse
import re

from qiskit_nature.second_q.problems import ElectronicStructureProblem

from benchmarks.orbitals import TOLERANCE, truncated
from benchmarks.paper.instances import load
from benchmarks.tables import print_header, print_row
from qiskit_rsd import Descent, OrbitalTransformer, RSDMapper, compile_trotter

MOLECULES = [
    f"{name}-{basis}"
    for basis in ("sto3g", "631g")
    for name in ("H2", "LiH", "H2O", "CH4", "O2", "NaF", "CO2")
]
# Whether each column rotates the orbitals, tapers, and searches for a Clifford.
COLUMNS = {
    "Jordan-Wigner": (False, False, False),
    "Clifford": (False, False, True),
    "Orbitals": (True, False, False),
    "Tapering": (False, True, False),
    "Orbitals, Clifford": (True, False, True),
    "All three": (True, True, True),
}


def _problems(instance: str) -> dict[bool, ElectronicStructureProblem]:
    given = load(instance)
    plain = ElectronicStructureProblem(truncated(given.hamiltonian))
    plain.num_particles = given.num_particles
    return {
        False: plain,
        True: OrbitalTransformer(tolerance=TOLERANCE, progress=False).transform(given),
    }


def _measure(instance: str, options: argparse.Namespace) -> tuple[list[str], list[int]]:
    """Give each column's qubits and weight, and its CX."""
    problems, weights, gates = _problems(instance), [], []
    for rotates, taper, searches in COLUMNS.values():
        problem, strategy = problems[rotates], "auto" if searches else Descent(iterations=0)
        mapper = RSDMapper(
            problem, taper=taper, cost="weight", strategy=strategy, effort=options.effort
        )
        weights.append(f"{mapper.result.operator.num_qubits} / {mapper.result.cost}")
        gates.append(
            compile_trotter(problem, 1.0, mapper=mapper, effort=options.cx_effort).cx_count
        )
    return weights, gates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", default="", help="a regular expression for the molecules")
    add("--effort", type=float, default=0.1, help="of the search for a Clifford")
    add("--cx-effort", type=float, default=0.05, help="of compile_trotter")
    options = parser.parse_args()

    print_header("Qubits / Pauli weight", *COLUMNS)
    compiled = {}
    for instance in filter(re.compile(options.only).search, MOLECULES):
        weights, compiled[instance] = _measure(instance, options)
        print_row([instance, *weights])
    print_header("CX in a second-order step", *COLUMNS)
    for instance, gates in compiled.items():
        print_row([instance, *gates])


if __name__ == "__main__":
    main()
