"""Devices to compile for, and the check that a circuit stays on one."""

from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

STAR = CouplingMap([(0, leaf) for leaf in range(1, 9)])
DEVICES = {
    "all": None,
    "line": CouplingMap.from_line(9),
    "grid": CouplingMap.from_grid(3, 3),
    "heavy-hex": CouplingMap.from_heavy_hex(3),
    "star": STAR,
}


def target(size, errors):
    made = Target(num_qubits=size)
    for gate in (RZGate(Parameter("angle")), SXGate(), Measure()):
        made.add_instruction(gate, {(qubit,): None for qubit in range(size)})
    links = {link: InstructionProperties(error=error) for link, error in errors.items()}
    made.add_instruction(CZGate(), links)
    return made


def used_links(done):
    """The physical pair of each two-qubit gate."""
    return [
        tuple(sorted(done.layout[done.circuit.find_bit(qubit).index] for qubit in gate.qubits))
        for gate in done.circuit.data
        if len(gate.qubits) > 1
    ]


def assert_on_device(done, coupling_map):
    assert set(done.circuit.count_ops()) <= {"cx", "h", "s", "sdg", "x", "y", "z", "rx", "ry", "rz"}
    if coupling_map is None:
        assert done.layout is None
        return
    assert len(set(done.layout)) == done.circuit.num_qubits
    assert set(used_links(done)) <= {tuple(sorted(link)) for link in coupling_map.get_edges()}
