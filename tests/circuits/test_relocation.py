import pytest
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd import compile_ground_state, compile_qdrift, compile_trotter, compile_ucc, models
from tests.circuits.devices import used_links
from tests.device.test_graph import line_target

# The better links are on the left, around a qubit that reads out badly.
LEFT = dict.fromkeys([(0, 1), (1, 2), (2, 3)], 0.007)
DEVICE = line_target(9, cx=LEFT | {(3, 4): 0.1}, measure={(2,): 0.2})


def evolution(device=DEVICE, **options):
    return compile_trotter(models.hubbard(1, 2), 0.3, coupling_map=device, effort=0.02, **options)


def test_readout_decides_for_a_short_circuit_and_links_for_a_long_one():
    short, long = evolution(), evolution(steps=20)
    assert min(short.layout) >= 4
    assert all(b == a + 1 for a, b in used_links(short))
    assert sorted(long.layout) == [0, 1, 2, 3]


def test_the_other_compilers_avoid_bad_readout_too():
    options = {"coupling_map": DEVICE, "effort": 0.02}
    batch = compile_qdrift(models.hubbard(1, 2), 0.3, samples=3, circuits=2, **options)
    ground = compile_ground_state(models.hubbard(1, 3), 0.5, [1, 0, 0, 1, 1, 0], **options)
    for done in *batch, ground:
        assert min(done.layout) >= 4
        assert all(b == a + 1 for a, b in used_links(done))


def test_one_qubit_gates_count():
    assert min(evolution(line_target(9, cx=LEFT, sx={(2,): 0.02}), steps=20).layout) > 2


def test_a_mappers_own_layout_stays():
    long = evolution(steps=20)
    assert evolution(mapper=long.mapper).layout == long.layout


@pytest.mark.parametrize("best", [0, 5])
def test_a_circuit_without_cx_gets_the_best_readout(best):
    device = line_target(measure={(best,): 0.001})
    assert compile_ucc(
        PySCFDriver("H 0 0 0; H 0 0 0.735").run(), coupling_map=device, effort=0.02
    ).layout == [best]
    assert compile_trotter(FermionicOp({"": 1}, 1), 1, coupling_map=device).layout == [best]
