"""Qiskit Nature's containers of integrals."""

from typing import Any

from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd.hamiltonians.electronic_energy import SparseElectronicEnergy
from qiskit_rsd.runtime.libraries import KnownType


def _from_fcidump(dump: Any) -> ElectronicStructureProblem:
    from qiskit_nature.second_q.formats import fcidump_to_problem

    return fcidump_to_problem(dump)


TYPES = tuple(
    KnownType("Qiskit Nature", f"qiskit_nature.second_q.{module}", name, convert)
    for module, name, convert in (
        ("operators", "FermionicOp", lambda operator: operator),
        ("operators", "MajoranaOp", lambda operator: operator),
        ("hamiltonians", "Hamiltonian", lambda hamiltonian: hamiltonian),
        ("problems", "BaseProblem", lambda problem: problem),
        ("operators", "ElectronicIntegrals", SparseElectronicEnergy),
        ("formats.fcidump", "FCIDump", _from_fcidump),
    )
)
