import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from qiskit_rsd.device.embedding import chain_interactions
from qiskit_rsd.device.graph import usable_graph
from qiskit_rsd.device.regions import Regions
from tests.device.test_graph import line_target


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


@pytest.mark.parametrize("coupling", [CouplingMap.from_ring(500), CouplingMap.from_grid(21, 23)])
def test_a_wide_chain_gets_a_path_in_whatever_order_it_is_numbered(coupling):
    regions, order = regions_of(coupling), np.random.default_rng(0).permutation(450)
    weights = chain_interactions(450)[np.ix_(order, order)]
    region = regions.fitted(weights, np.random.default_rng(0))
    assert len(set(region)) == 450
    assert regions.coupled[np.ix_(region, region)][weights > 0].all()


def test_a_wide_chain_avoids_the_bad_end_of_a_line():
    regions = regions_of(line_target(460, cx={(5, 6): 0.2, (456, 457): 0.2}))
    region = regions.fitted(chain_interactions(450), np.random.default_rng(0))
    assert min(regions.layout(region)) >= 6
    assert max(regions.layout(region)) <= 456
