from itertools import pairwise, product

import pytest
import rustworkx as rx

from qiskit_rsd.synthesis.networks.links import Links

GRAPHS = [
    rx.generators.path_graph(1),
    rx.generators.full_rary_tree(3, 14),
    rx.generators.cycle_graph(6),
    rx.generators.grid_graph(3, 4),
]


@pytest.mark.parametrize("graph", GRAPHS)
def test_paths_are_shortest(graph):
    links, distances = Links.of(rx.adjacency_matrix(graph) > 0), rx.distance_matrix(graph)
    assert (links.distances == distances).all()
    for a, b in product(graph.node_indices(), repeat=2):
        path = links.path(a, b)
        assert (path[0], path[-1], len(path)) == (a, b, distances[a, b] + 1)
        assert all(graph.has_edge(*link) for link in pairwise(path))
