"""Other libraries' fermionic objects as Qiskit Nature's. The manual has the table."""

from os import PathLike

from qiskit_nature.second_q.hamiltonians import Hamiltonian
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp
from qiskit_nature.second_q.problems import BaseProblem

from qiskit_rsd.hamiltonians.libraries import ffsim, nature, openfermion, pyscf, qiskit_fermions
from qiskit_rsd.pauli.libraries import QUBIT_TYPES
from qiskit_rsd.runtime.libraries import find_type, list_types

_TYPES = (*nature.TYPES, *openfermion.TYPES, *ffsim.TYPES, *qiskit_fermions.TYPES, *pyscf.TYPES)


def as_nature(
    source: object, num_modes: int | None = None
) -> BaseProblem | Hamiltonian | FermionicOp | MajoranaOp:
    """Convert any known fermionic object, keeping its library's mode order and constant term.

    Args:
        source: The object. A Nature problem, Hamiltonian or operator is returned as it is.
        num_modes: The modes of the mapper that will map it, if there is one. An ffsim operator
            needs them to tell where spin down begins.

    Returns:
        For a molecule with its electrons, an ``ElectronicStructureProblem``, or an
        ``InterleavedProblem`` if the library alternates the spins. For integrals alone, an
        ``ElectronicEnergy``. For an operator, a ``LadderSum`` or a ``MajoranaOp``.

    Raises:
        TypeError: For any other type, with a list of the known ones.
    """
    if known := find_type(source, _TYPES):
        if known.convert is ffsim.from_operator:
            return ffsim.from_operator(source, num_modes)
        return known.convert(source)
    cause = f"expected a fermionic operator, Hamiltonian or molecule, not a {type(source).__name__}"
    if find_type(source, QUBIT_TYPES):
        raise TypeError(f"{cause}; for a qubit operator, use qiskit_rsd.optimize")
    way_out = (
        "; qiskit_rsd.io.read reads files and models" if isinstance(source, str | PathLike) else ""
    )
    raise TypeError(f"{cause}{way_out}. The known types are{list_types(_TYPES)}")
