"""A compiled circuit as data that JSON can hold. ``docs/reference/saved-format.md`` describes it.

The gates are written as QPY, which every later Qiskit reads, with parameters and the global phase.
"""

import base64
import io
import zlib
from collections.abc import Callable
from typing import Any

from qiskit import QuantumCircuit, qpy
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.fermion import saved
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of

FORMAT = "qiskit-rsd circuit"
VERSION = 1
# The oldest that Qiskit 2 writes. Older ones hold expressions that need SymPy or SymEngine.
_QPY_VERSION = max(13, qpy.QPY_COMPATIBILITY_VERSION)


def _write_circuit(circuit: QuantumCircuit) -> str:
    buffer = io.BytesIO()
    try:
        qpy.dump(circuit, buffer, version=_QPY_VERSION)
        text = base64.b64encode(zlib.compress(buffer.getvalue())).decode()
        # QPY does not say when it loses something, such as the matrix of a user's own gate class.
        known = circuit.count_ops().keys() <= {"barrier", *get_standard_gate_name_mapping()}
        if known and not circuit.metadata:
            return text
        if (twin := _read_circuit(text)) == circuit and twin.metadata == circuit.metadata:
            return text
    except Exception as error:  # A user's gates and metadata may fail in any way.
        raise ValueError(f"the circuit cannot be written as QPY: {error}") from error
    raise ValueError("QPY would lose part of the circuit; decompose its own gates first")


def _read_circuit(text: str) -> QuantumCircuit:
    return qpy.load(io.BytesIO(zlib.decompress(base64.b64decode(text))))[0]


def _write_operator(operator: SparsePauliOp) -> dict[str, Any]:
    if not isinstance(operator, SparsePauliOp) or operator.coeffs.dtype == object:
        raise ValueError("only a SparsePauliOp with numbers for coefficients can be written")
    return {"num_qubits": operator.num_qubits, **saved.write_operator(operator)}


def to_plain_data(fields: dict[str, Any], keep_objects: bool = False) -> dict[str, Any]:
    """Write the fields of a ``CompiledCircuit``.

    Args:
        fields: Their values, by name.
        keep_objects: For a pickle. The mapper then stays an object, which pickles as plain data
            itself, and so does a circuit or an operator that data cannot hold.
    """

    def written(name: str, write: Callable[[Any], Any]) -> Any:
        try:
            return write(fields[name])
        except ValueError:
            if keep_objects:
                return fields[name]
            raise

    mapper, layout = fields["mapper"], fields["layout"]
    return {
        "format": FORMAT,
        "version": VERSION,
        "circuit": written("circuit", _write_circuit),
        "mapper": mapper if keep_objects else saved.to_plain_data(mapping_of(mapper)),
        "layout": None if layout is None else [int(qubit) for qubit in layout],
        "operator": written("operator", _write_operator),
        "excitations": [[list(map(int, modes)) for modes in e] for e in fields["excitations"]],
    }


def from_plain_data(content: dict[str, Any]) -> dict[str, Any]:
    """Give the fields that ``to_plain_data`` wrote, in this release or an earlier one."""
    saved.check_version(content["version"], VERSION, "the compiled circuit")
    circuit, mapper, operator = content["circuit"], content["mapper"], content["operator"]
    if isinstance(circuit, str):
        circuit = _read_circuit(circuit)
    if isinstance(mapper, dict):
        mapper = RSDMapper(saved.from_plain_data(mapper))
    if isinstance(operator, dict):
        operator = saved.read_operator(operator, operator["num_qubits"])
    return {
        "circuit": circuit,
        "mapper": mapper,
        "layout": content["layout"],
        "operator": operator,
        "excitations": [tuple(map(tuple, excitation)) for excitation in content["excitations"]],
    }
