"""The command's ``--taper`` and ``--occupied``."""

from argparse import Namespace
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.fermion.tapering import reference_state
from qiskit_rsd.fermion.terms import problem_terms
from qiskit_rsd.hamiltonians.problem import is_molecule


def sector_occupations(source: Any, arguments: Namespace) -> list[int] | None:
    """Give the occupations that fix the sector, or None without ``--taper``."""
    if not arguments.taper:
        return None
    if isinstance(source, SparsePauliOp):
        raise ValueError(
            f"{arguments.source} is a qubit operator, and --taper applies only to fermions"
        )
    if arguments.occupied is None:
        if not is_molecule(source):
            raise ValueError(
                f"{arguments.source} has no Hartree-Fock state to fix the sector for --taper; "
                "list the occupied modes of a state, as in --occupied 0,1,4,5"
            )
        return reference_state(source).astype(int).tolist()
    num_modes = problem_terms(source).modes_needed
    if (last := max(arguments.occupied, default=0)) >= num_modes:
        raise ValueError(
            f"--occupied names mode {last}, but {arguments.source} has the modes 0 to "
            f"{num_modes - 1}"
        )
    return [int(mode in arguments.occupied) for mode in range(num_modes)]


def describe_tapering(report: dict[str, Any] | None, qubits: int) -> list[str]:
    """Give the lines that follow the table."""
    if report is None:
        return []
    modes = report["modes"]
    if modes == qubits:
        return ["No symmetry was found, so nothing was tapered."]
    return [f"Tapering leaves {qubits} of {modes} qubits in the last two rows."]
