"""The door through which every library's fermionic objects come in. The manual has the table."""

from os import PathLike

from qiskit_rsd.hamiltonians.hamiltonian import Hamiltonian
from qiskit_rsd.hamiltonians.libraries import ffsim, nature, openfermion, pyscf, qiskit_fermions
from qiskit_rsd.pauli.libraries import QUBIT_TYPES
from qiskit_rsd.runtime.libraries import find_type, list_types

_TYPES = (*nature.TYPES, *openfermion.TYPES, *ffsim.TYPES, *qiskit_fermions.TYPES, *pyscf.TYPES)


def as_hamiltonian(source: object, num_modes: int | None = None) -> Hamiltonian:
    """Convert any known fermionic object, keeping its library's mode order and constant term.

    Args:
        source: The object. A ``Hamiltonian`` is returned as it is.
        num_modes: The modes of the mapper that will map it, if there is one. An ffsim operator
            needs them to tell where spin down begins.

    Raises:
        TypeError: For any other type, with a list of the known ones.

    >>> from qiskit_nature.second_q.drivers import PySCFDriver
    >>> hydrogen = as_hamiltonian(PySCFDriver("H 0 0 0; H 0 0 0.735").run())
    >>> hydrogen.electrons, hydrogen.reference.astype(int).tolist(), round(hydrogen.constant, 2)
    ((1, 1), [1, 0, 1, 0], 0.72)
    """
    if isinstance(source, Hamiltonian):
        return source
    if known := find_type(source, _TYPES):
        needs_modes = known.convert is ffsim.from_operator
        converted = known.convert(source, num_modes) if needs_modes else known.convert(source)
        return converted if isinstance(converted, Hamiltonian) else Hamiltonian(converted)
    cause = f"expected a fermionic operator, Hamiltonian or molecule, not a {type(source).__name__}"
    if find_type(source, QUBIT_TYPES):
        raise TypeError(f"{cause}; for a qubit operator, use qiskit_rsd.optimize")
    way_out = (
        "; qiskit_rsd.io.read reads files and models" if isinstance(source, str | PathLike) else ""
    )
    raise TypeError(f"{cause}{way_out}. The known types are{list_types(_TYPES)}")
