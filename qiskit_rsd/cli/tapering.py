"""The command's ``--taper`` and ``--occupied``."""

from argparse import Namespace
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.hamiltonians import Hamiltonian


def sector_occupations(
    source: Hamiltonian | SparsePauliOp, arguments: Namespace
) -> list[int] | None:
    """Give the occupations that fix the sector, or None without ``--taper``."""
    if not arguments.taper:
        return None
    option = "--taper" if arguments.ground_state is None else "--ground-state"
    if isinstance(source, SparsePauliOp):
        raise ValueError(
            f"{arguments.source} is a qubit operator, and {option} applies only to fermions"
        )
    if arguments.occupied is None:
        if source.reference is None:
            raise ValueError(
                f"{arguments.source} has no Hartree-Fock state to fix the sector for {option}; "
                "list the occupied modes of a state, as in --occupied 0,1,4,5"
            )
        return source.reference.astype(int).tolist()
    num_modes = source.num_modes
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
