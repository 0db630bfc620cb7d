"""The plugins and the compilers on Aer, and on snapshots of IBM's devices. All run offline."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit.transpiler.passes import HLSConfig
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_rsd import RSDPass, compile_trotter, compile_ucc, models
from tests.oracles import molecule, rotate

AerSimulator = pytest.importorskip("qiskit_aer").AerSimulator
snapshots = pytest.importorskip("qiskit_ibm_runtime.fake_provider")

# CX, ECR in one direction, and CZ with dead links.
DEVICES = ["FakeGuadalupeV2", "FakeSherbrooke", "FakeTorino"]
OPERATOR = JordanWignerMapper().map(models.hubbard(1, 3))


@cache
def backend_named(name):
    if name == "Aer":
        return AerSimulator()
    if name == "noisy Aer":
        return AerSimulator.from_backend(snapshots.FakeJakartaV2())
    if name == "fractional":
        backend = snapshots.FakeFractionalBackend()
        assert "rzz" in backend.target
        return backend
    return getattr(snapshots, name)()


def evolution(operator=OPERATOR, steps=2):
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.ry(0.7, circuit.qubits)
    for _ in range(steps):
        circuit.append(PauliEvolutionGate(operator, 0.3), circuit.qubits)
    return circuit


def qubits_of(circuit, gate):
    return tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)


def two_qubit_errors(ready, backend):
    """List the errors. A gate on a link that the device lacks raises a KeyError."""
    gates = [gate for gate in ready.data if len(gate.qubits) == 2]
    if backend.coupling_map is None:
        return np.zeros(len(gates))
    return np.array([backend.target[gate.name][qubits_of(ready, gate)].error for gate in gates])


def assert_prepares(ready, expected):
    """Simulate the physical qubits that are used, with the logical ones first."""
    used = ready.layout.final_index_layout() if ready.layout else list(range(ready.num_qubits))
    used += sorted({qubit for gate in ready.data for qubit in qubits_of(ready, gate)} - set(used))
    small = QuantumCircuit(len(used))
    for gate in ready.data:
        small.append(gate.operation, [used.index(qubit) for qubit in qubits_of(ready, gate)])
    overlap = np.vdot(Statevector(small).data[: len(expected)], expected.data)
    assert abs(overlap) == pytest.approx(1)


def through(entry, circuit, backend, **options):
    options = {"backend": backend, "seed_transpiler": 1, "optimization_level": 2, **options}
    if entry == "pass":
        pipeline = generate_preset_pass_manager(**options)
        return pipeline.run(RSDPass(effort=0.05, pipeline=pipeline)(circuit))
    if entry == "synthesis":
        options["hls_config"] = HLSConfig(PauliEvolution=[("rsd", {"effort": 0.05})])
    return transpile(circuit, init_method="rsd" if entry == "init" else None, **options)


@pytest.mark.parametrize(
    ("name", "entry"),
    [
        *product([*DEVICES, "FakeKingston", "fractional", "Aer", "noisy Aer"], ["init"]),
        *product([*DEVICES, "fractional"], ["synthesis", "pass"]),
    ],
)
def test_the_plugins_are_exact_and_no_worse(name, entry):
    backend = backend_named(name)
    operator = JordanWignerMapper().map(models.hubbard(1, 2)) if name == "fractional" else OPERATOR
    circuit = evolution(operator)
    ready = through(entry, circuit, backend)
    assert_prepares(ready, Statevector(circuit.decompose()))
    ours = two_qubit_errors(ready, backend)
    assert ours.max() < 0.5
    if entry != "synthesis":
        stock = two_qubit_errors(through("stock", circuit, backend), backend)
        assert (-np.prod(1 - ours), len(ours)) <= (-np.prod(1 - stock), len(stock))
        assert len(ours) < len(stock) or name not in ("Aer", "FakeKingston")


@pytest.mark.parametrize("level", range(4))
def test_every_level_keeps_a_given_layout(level):
    backend, circuit, layout = backend_named("FakeBoston"), evolution(steps=1), [5, 4, 3, 2, 1, 0]
    ready = through("init", circuit, backend, optimization_level=level, initial_layout=layout)
    assert ready.layout.initial_index_layout()[:6] == layout
    assert_prepares(ready, Statevector(circuit.decompose()))


@pytest.mark.parametrize("entry", ["init", "synthesis", "pass"])
@pytest.mark.parametrize("name", ["Aer", "FakeKingston"])
def test_measurements_and_control_flow(name, entry):
    """The branch undoes the evolution, so that the bits are certain."""
    backward = evolution(-OPERATOR[::-1])
    circuit = QuantumCircuit(7, 7)
    circuit.x([1, 2, 6])
    circuit.measure(6, 6)
    circuit.append(evolution().data[-1].operation, range(6))
    with circuit.if_test((6, 1)):
        circuit.append(backward.data[-1].operation, range(6))
    circuit.measure(range(6), range(6))
    ready = through(entry, circuit, backend_named(name))
    counts = AerSimulator().run(ready, shots=20, seed_simulator=1).result().get_counts()
    assert counts == {"1000110": 20}


def test_fewer_gates_on_worse_links_lose():
    backend = backend_named("FakeTorino")
    circuit = evolution(JordanWignerMapper().map(models.hubbard(2, 3)), 1)
    ours, stock = (two_qubit_errors(through(e, circuit, backend), backend) for e in ("init", ""))
    assert np.prod(1 - ours) >= np.prod(1 - stock)


def on_its_layout(done, circuit, backend):
    ready = transpile(circuit, backend, initial_layout=done.layout, seed_transpiler=1)
    errors = two_qubit_errors(ready, backend)
    assert 0 < len(errors) <= done.cx_count
    assert errors.max() < 0.5
    assert ready.layout.final_index_layout() == done.layout
    return ready


@pytest.mark.parametrize("name", [*DEVICES, "FakeKingston"])
def test_a_trotter_circuit_is_exact_on_working_links(name):
    backend = backend_named(name)
    done = compile_trotter(models.hubbard(1, 3), 0.3, order=1, coupling_map=backend, effort=0.02)
    start = QuantumCircuit(done.circuit.num_qubits)
    start.ry(0.7, start.qubits)
    ready = on_its_layout(done, start.compose(done.circuit), backend)
    assert_prepares(ready, Statevector(rotate(Statevector(start).data, done.operator, 0.3)))


@pytest.mark.parametrize("name", ["FakeSherbrooke", "FakeKingston"])
@pytest.mark.parametrize("shape", [(1, 2), (2, 3)])
def test_a_short_circuit_avoids_qubits_that_read_out_badly(name, shape):
    backend = backend_named(name)
    done = compile_trotter(models.hubbard(*shape), 0.3, coupling_map=backend, effort=0.02)
    assert max(backend.target["measure"][qubit,].error for qubit in done.layout) < 0.1


@pytest.mark.parametrize("name", DEVICES)
def test_a_ucc_circuit_is_exact_on_working_links(name):
    backend = backend_named(name)
    done = compile_ucc(molecule("H2-631g"), coupling_map=backend, effort=0.02)
    circuit = done.circuit.assign_parameters(np.linspace(0.1, 0.9, done.circuit.num_parameters))
    assert_prepares(on_its_layout(done, circuit, backend), Statevector(circuit))
