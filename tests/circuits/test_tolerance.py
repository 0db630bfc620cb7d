"""``compile_trotter`` from an initial state, and with a tolerance."""

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap
from qiskit_nature.second_q.operators import FermionicOp
from scipy.sparse.linalg import expm_multiply
from scipy.stats import unitary_group

from qiskit_rsd import RSDMapper, SearchInterrupted, compile_trotter, models
from qiskit_rsd.circuits.dynamics.tolerance import Goal, WholePrice
from tests.circuits.devices import DEVICES, assert_on_device
from tests.circuits.test_system import heisenberg
from tests.circuits.test_trotter import PROBLEMS, product_formula
from tests.oracles import molecule

QUICK = {"effort": 0.02}
HUBBARD, NEEL = PROBLEMS["hubbard"], [1, 0, 0, 1, 1, 0]
ORBITALS = unitary_group.rvs(6, random_state=0)[:3]


def first_state(done, state):
    """Fill the orbitals one by one, with the matrices of the mapped creation operators."""
    if done.mapper is None:
        return Statevector.from_label("".join(map(str, state[::-1]))).data
    if np.ndim(state) == 1:
        return Statevector(done.mapper.fock_state(state)).data
    size = np.shape(state)[1]
    vector = Statevector(done.mapper.fock_state([0] * size)).data
    for row in state:
        creation = FermionicOp({f"+_{mode}": value for mode, value in enumerate(row)}, size)
        vector = done.mapper.map(creation).to_matrix(sparse=True) @ vector
    return vector


def distance(done, expected):
    reached = Statevector(done.circuit).data
    return np.linalg.norm(reached * np.exp(1j * np.angle(np.vdot(reached, expected))) - expected)


def true_error(done, state, time):
    matrix = done.operator.to_matrix(sparse=True)
    return distance(done, expm_multiply(-1j * time * matrix, first_state(done, state)))


@pytest.mark.parametrize(("order", "device"), [(1, "heavy-hex"), (2, "all"), (2, "line")])
@pytest.mark.parametrize(
    ("problem", "state", "mapping"),
    [
        (HUBBARD, NEEL, None),
        (HUBBARD, NEEL, {"preserve_vacuum": False}),
        (HUBBARD, NEEL, {"taper": NEEL}),
        (HUBBARD, ORBITALS, {}),
        (PROBLEMS["complex lattice"], ORBITALS, None),
        (heisenberg(2, 3), NEEL, None),
    ],
)
def test_the_circuit_includes_its_state(problem, state, mapping, order, device):
    mapper = None if mapping is None else RSDMapper(problem, **mapping, **QUICK)
    options = {"order": order, "mapper": mapper, "coupling_map": DEVICES[device], **QUICK}
    done = compile_trotter(problem, 0.7, initial_state=state, **options).with_steps(2)
    expected = product_formula(done.operator, 0.7, order, 2) @ first_state(done, state)
    assert distance(done, expected) < 1e-9
    assert done.error is None
    assert_on_device(done, DEVICES[device])


def test_a_half_filled_determinant_is_cheap():
    hops = np.zeros((6, 6))
    for ((_, i), (_, j)), value in models.hopping(2, 3, t=-1).terms():
        hops[i, j] = value
    sea = np.kron(np.linalg.eigh(hops)[1][:, :3].T, np.eye(2))
    options = {"steps": 4, "coupling_map": CouplingMap.from_heavy_hex(5), "effort": 0.2}
    plain, whole = (
        compile_trotter(models.hubbard(2, 3), 1.0, initial_state=state, **options)
        for state in (None, sea)
    )
    assert whole.cx_count <= plain.cx_count + 90


@pytest.mark.parametrize(
    ("problem", "state", "tolerance", "options"),
    [
        (HUBBARD, NEEL, 1e-2, {}),
        (HUBBARD, NEEL, 5e-2, {"order": 1, "objective": "depth"}),
        (HUBBARD, NEEL, 1e-5, {"order": 4, "coupling_map": DEVICES["heavy-hex"]}),
        (HUBBARD, NEEL, 1e-2, {"coupling_map": DEVICES["line"], "layout": [3, 1, 2, 4, 6, 5]}),
        (PROBLEMS["complex lattice"], ORBITALS, 1e-2, {"conserve_particles": False}),
        (heisenberg(2, 3), NEEL, 3e-2, {}),
        (molecule("H2-631g"), [1, 0, 0, 0] * 2, 1e-3, {}),
    ],
)
def test_the_tolerance_is_met_and_a_fifth_fewer_steps_miss_it(problem, state, tolerance, options):
    done = compile_trotter(
        problem, 1.0, initial_state=state, tolerance=tolerance, **options, **QUICK
    )
    assert done.error == pytest.approx(true_error(done, state, 1.0), rel=1e-5)
    assert done.error <= tolerance < true_error(done.with_steps(4 * done.steps // 5), state, 1.0)
    assert_on_device(done, options.get("coupling_map"))
    assert done.layout == options.get("layout", done.layout)


def test_a_dearer_network_wins_if_it_needs_fewer_steps(monkeypatch):
    def compiled():
        options = {"tolerance": 1e-2, "coupling_map": CouplingMap.from_heavy_hex(3)}
        return [
            compile_trotter(models.hubbard(2, 3), time, initial_state=[1, 0, 0, 1] * 3, **options)
            for time in (0.5, 1.0, 2.0)
        ]

    chosen = compiled()
    monkeypatch.setattr(WholePrice, "cheapest", lambda _, __, networks: networks[0])
    pairs = list(zip(chosen, compiled(), strict=True))
    assert all(ours.cx_count <= other.cx_count for ours, other in pairs)
    assert any(ours.cx_count < other.cx_count and ours.steps < other.steps for ours, other in pairs)


def test_an_estimate_says_so():
    options = {"initial_state": [1, 0, 0, 1] * 8, "tolerance": 0.05, **QUICK}
    with pytest.warns(UserWarning, match="an estimate") as caught:
        done = compile_trotter(models.hubbard(1, 16), 0.5, **options)
    assert caught[0].filename == __file__
    assert 0.02 < done.error <= 0.05


def test_a_control_keeps_the_steps_and_warns_of_the_phase():
    options = {"initial_state": NEEL, "tolerance": 1e-2, **QUICK}
    plain = compile_trotter(HUBBARD, 1.0, **options)
    with pytest.warns(UserWarning, match="makes that phase measurable"):
        done = compile_trotter(HUBBARD, 1.0, controlled=True, **options)
    evolved = Statevector.from_label("1000000").evolve(done.circuit).data[64:]
    assert (done.steps, done.error) == (plain.steps, plain.error)
    assert distance(plain, evolved) < 1e-9


def test_ctrl_c_among_the_rivals_still_meets_the_tolerance(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Goal, "affordable", interrupted)
    with pytest.raises(SearchInterrupted) as stop:
        compile_trotter(HUBBARD, 1.0, initial_state=NEEL, tolerance=1e-2, **QUICK)
    assert true_error(stop.value.compiled, NEEL, 1.0) <= 1e-2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 1}, "only one of the two"),
        ({"initial_state": None}, "pass initial_state"),
        ({"time": Parameter("t")}, "needs numbers"),
        ({"problem": models.hubbard(1, 3, u=Parameter("u"))}, "needs numbers"),
        ({"tolerance": 0}, "positive"),
        ({"tolerance": 1e-16}, "cannot be reached"),
        ({"tolerance": 1e-9, "order": 1}, "cannot be reached"),
    ],
)
def test_bad_tolerances_are_refused_before_any_search(arguments, message, monkeypatch):
    monkeypatch.delattr("qiskit_rsd.circuits.pipeline.plan")
    usual = {"problem": HUBBARD, "time": 1.0, "initial_state": NEEL, "tolerance": 0.01}
    with pytest.raises(ValueError, match=message):
        compile_trotter(**usual | arguments)


@pytest.mark.parametrize("state", [[1, 1, 1, 1, 1, 1], ORBITALS])
def test_a_state_outside_a_tapered_sector_is_refused_before_any_search(state, monkeypatch):
    mapper = RSDMapper(HUBBARD, taper=NEEL, **QUICK)
    monkeypatch.delattr("qiskit_rsd.circuits.pipeline.plan")
    with pytest.raises(ValueError, match="tapered"):
        compile_trotter(HUBBARD, 1.0, initial_state=state, mapper=mapper)
