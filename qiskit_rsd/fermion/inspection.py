"""The Majorana strings of any fermionic mapper, ours or Nature's."""

from qiskit_nature.second_q.mappers.fermionic_mapper import FermionicMapper

from qiskit_rsd.fermion.encoding import Encoding, read_encoding
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of
from qiskit_rsd.runtime.checks import check_count
from qiskit_rsd.runtime.limits import check_qubits


def encoding_of(mapper: object, num_modes: int | None) -> Encoding:
    """Give a mapper's strings. Only Nature's mappers need ``num_modes``."""
    if not isinstance(mapper, FermionicMapper):
        raise TypeError(f"mapper must be a fermionic mapper, not a {type(mapper).__name__}")
    if isinstance(mapper, RSDMapper):
        mapping_of(mapper).check_modes(num_modes)
        encoding = mapping_of(mapper).encoding
    elif num_modes is None:
        raise ValueError(f"a {type(mapper).__name__} has no size of its own; pass num_modes")
    else:
        check_count("num_modes", num_modes, 1)
        check_qubits(num_modes, "modes")
        encoding = read_encoding(mapper, num_modes)
    if encoding is None:
        raise ValueError(
            "this mapping has no Majorana strings; use plot_weights on the mapped Hamiltonian"
        )
    return encoding
