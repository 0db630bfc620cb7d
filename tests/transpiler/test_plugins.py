import subprocess
import sys

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager, preset_passmanagers
from qiskit.transpiler.passes import HLSConfig
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel
from qiskit_nature.second_q.hamiltonians.lattices import SquareLattice
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_rsd import RSDPass
from qiskit_rsd.transpiler import replacements

BASIS = ["cx", "rz", "sx", "x"]


def trotter(operator, count):
    circuit = QuantumCircuit(operator.num_qubits)
    for _ in range(count):
        circuit.append(PauliEvolutionGate(operator, 0.1), circuit.qubits)
    return circuit


def hubbard(rows, columns, count):
    model = FermiHubbardModel(SquareLattice(rows, columns).uniform_parameters(-1.0, 0.0), 4.0)
    return trotter(JordanWignerMapper().map(model.second_q_op()), count)


def ising(size, count):
    terms = [("ZZ", [q, q + 1], 1) for q in range(size - 1)] + [("X", [q], 1) for q in range(size)]
    return trotter(SparsePauliOp.from_sparse_list(terms, size), count)


def hopping(count):
    terms = [
        (end + "Z" * (b - a - 1) + end, range(a, b + 1), 0.3 * a - 0.2 * b)
        for a in range(5)
        for b in range(a + 1, 5)
        for end in "XY"
    ]
    return trotter(SparsePauliOp.from_sparse_list([*terms, ("", [], 1)], 5), count)


def compile_(circuit, **options):
    if "backend" not in options:
        options.setdefault("basis_gates", BASIS)
    return transpile(circuit, **{"optimization_level": 2, "seed_transpiler": 5, **options})


def ratio(circuit, ours, **options):
    counts = [compile_(circuit, **options, **each).count_ops()["cx"] for each in (ours, {})]
    return counts[0] / counts[1]


INIT = {"init_method": "rsd"}


def hls(**options):
    return {"hls_config": HLSConfig(PauliEvolution=[("rsd", options)])}


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("ours", [INIT, hls()], ids=["init", "hls"])
def test_keeps_the_unitary_and_gains_at_every_level(ours, level):
    circuit = hopping(2)
    result = compile_(circuit, optimization_level=level, **ours)
    assert Operator.from_circuit(result) == Operator(circuit.decompose())
    assert result.count_ops()["cx"] < compile_(circuit, optimization_level=level).count_ops()["cx"]


@pytest.mark.parametrize("ours", [INIT, hls()], ids=["init", "hls"])
def test_on_a_device_with_a_given_layout(ours):
    circuit = hopping(2)
    backend = GenericBackendV2(5, BASIS, coupling_map=CouplingMap.from_line(5), seed=1)
    options = {"backend": backend, "initial_layout": [1, 0, 2, 4, 3]}
    result = compile_(circuit, **options, **ours)
    assert Operator.from_circuit(result) == Operator(circuit.decompose())
    assert result.count_ops()["cx"] < compile_(circuit, **options).count_ops()["cx"]


@pytest.mark.parametrize("circuit", [ising(8, 3), hubbard(1, 4, 1), hubbard(2, 2, 3)])
@pytest.mark.parametrize("device", [CouplingMap.from_line(9), CouplingMap.from_grid(3, 3)])
def test_is_never_worse_after_routing(circuit, device):
    assert ratio(circuit, INIT, coupling_map=device) <= 1


def test_ten_hubbard_steps_need_about_half_the_gates():
    assert ratio(hubbard(4, 4, 10), INIT) < 0.55


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("flatten", [True, False])
def test_networks_lie_on_the_device_and_keep_the_unitary(order, flatten):
    operator, device = hubbard(1, 3, 1).data[0].operation.operator, CouplingMap.from_heavy_hex(3)
    circuit, formula = QuantumCircuit(6), SuzukiTrotter(order, reps=2)
    for time in (0.1, 0.3):
        circuit.append(PauliEvolutionGate(operator, time, synthesis=formula), circuit.qubits)
    options = {"coupling_map": device, "basis_gates": BASIS, "seed_transpiler": 1}
    pipeline = generate_preset_pass_manager(2, **options)
    lighter = RSDPass(pipeline=pipeline, flatten=flatten, effort=0.2)(circuit)
    plain = lighter.decompose("PauliEvolution")
    assert Operator(plain) == Operator(circuit.decompose())
    assert not flatten or pipeline.run(lighter).count_ops()["cx"] <= plain.count_ops()["cx"]
    assert pipeline.run(lighter).count_ops()["cx"] < pipeline.run(circuit).count_ops()["cx"]


def test_ten_hubbard_steps_on_heavy_hex_need_three_quarters_of_the_gates():
    assert ratio(hubbard(4, 4, 10), INIT, coupling_map=CouplingMap.from_heavy_hex(5)) <= 0.75


def test_a_single_step_is_never_worse():
    assert ratio(hubbard(4, 4, 1), INIT) <= 1
    assert ratio(ising(12, 1), INIT) <= 1


def test_does_the_default_init_stages_work():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    circuit.swap(0, 2)
    circuit.t(1)
    circuit.measure_all()
    options = {"coupling_map": CouplingMap.from_line(3), "basis_gates": BASIS, "seed_transpiler": 1}
    for level in range(4):
        ours = generate_preset_pass_manager(level, init_method="rsd", **options)
        assert ours.run(circuit) == generate_preset_pass_manager(level, **options).run(circuit)


def test_works_without_a_basis():
    circuit = hopping(2)
    result = transpile(circuit, init_method="rsd")
    assert Operator.from_circuit(result) == Operator(circuit.decompose())


def test_the_transpilers_seed_reaches_the_search(monkeypatch):
    seeds, original = set(), replacements.optimize
    monkeypatch.setattr(
        replacements, "optimize", lambda *a, **k: seeds.add(k["seed"]) or original(*a, **k)
    )
    first, second = (compile_(hopping(2), seed_transpiler=11, **INIT) for _ in range(2))
    assert first == second
    assert seeds == {11}
    compile_(hopping(2), **hls(seed=4))
    assert seeds == {11, 4}


def test_the_synthesis_plugin_falls_back_to_the_default():
    circuit = ising(3, 1)
    assert compile_(circuit, **hls()) == compile_(circuit)


def test_an_unrelated_transpile_imports_only_the_plugin_module():
    script = (
        "import sys, qiskit; qiskit.transpile(qiskit.QuantumCircuit(2), basis_gates=['cx', 'u']);"
        "print(*sorted(m for m in sys.modules if m.startswith(('qiskit_', 'numba'))))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    loaded = {name for name in output.split() if name.startswith(("qiskit_rsd", "qiskit_n", "num"))}
    assert loaded == {"qiskit_rsd", "qiskit_rsd.transpiler", "qiskit_rsd.transpiler.plugins"}


@pytest.mark.skipif(
    not hasattr(preset_passmanagers, "clifford_t_pass_manager"), reason="no Clifford+T pipeline"
)
@pytest.mark.parametrize("level", [1, 2])
def test_a_clifford_t_basis_keeps_its_own_pipeline(level):
    options = {"basis_gates": ["cx", "h", "s", "sdg", "t", "tdg", "x", "z"]}
    options["optimization_level"] = level
    assert ratio(hopping(2), INIT, **options) < 1
    plain = QuantumCircuit(3)
    plain.ccx(0, 1, 2)
    plain.rzz(0.3, 0, 1)
    assert compile_(plain, **options, **INIT) == compile_(plain, **options)


def test_the_time_of_a_zero_operator_stays_a_parameter():
    circuit = hopping(2)
    circuit.append(PauliEvolutionGate(SparsePauliOp("IIIII", 0), Parameter("idle")), range(5))
    assert compile_(circuit, **INIT).parameters == compile_(circuit).parameters
