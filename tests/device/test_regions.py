import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from qiskit_rsd.device.embedding import chain_interactions
from qiskit_rsd.device.graph import usable_graph
from qiskit_rsd.device.regions import Regions


def regions_of(coupling):
    return Regions(usable_graph(coupling, 2))


@pytest.mark.parametrize("length", [10, 85])
def test_a_chain_gets_a_path_even_if_it_nearly_fills_the_device(length):
    regions = regions_of(CouplingMap.from_heavy_hex(7))
    path = regions.fitted(chain_interactions(length), np.random.default_rng(0))
    assert len(set(path)) == length
    assert regions.coupled[path[:-1], path[1:]].all()


def test_the_most_compact_nine_qubits_of_a_grid_are_a_square():
    rows, columns = np.divmod(regions_of(CouplingMap.from_grid(7, 7)).compact(9), 7)
    assert len(set(zip(rows, columns, strict=True))) == 9
    assert np.ptp(rows) == np.ptp(columns) == 2


def test_qubits_that_do_not_interact_still_get_a_connected_region():
    regions = regions_of(CouplingMap.from_heavy_hex(3))
    region = regions.fitted(np.kron(np.eye(4), chain_interactions(2)), np.random.default_rng(0))
    assert len(set(region)) == 8
    assert regions.of_layout(regions.layout(region)) is not None
