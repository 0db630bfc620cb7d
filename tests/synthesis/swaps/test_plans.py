from itertools import combinations

import numpy as np
import pytest

from qiskit_rsd import models
from qiskit_rsd.fermion.comparison import conventional_mappings
from qiskit_rsd.pauli.columns import invert_basis, product, string_matrix
from qiskit_rsd.runtime.runner import Monitor
from qiskit_rsd.search import trees
from qiskit_rsd.synthesis.networks.steps import rotations_of
from qiskit_rsd.synthesis.networks.sweep import Rotations, along
from qiskit_rsd.synthesis.swaps import orders, plans
from qiskit_rsd.synthesis.swaps.moves import DENSITY, IMAGINARY_HOP, REAL_HOP, macro
from tests.oracles import molecule


def majoranas_of(problem):
    strings = string_matrix(
        conventional_mappings(problem, ["jordan_wigner"])["jordan_wigner"].paulis
    )
    return product(
        strings[strings.any(axis=1)], invert_basis(trees.jordan_wigner(len(strings.T) // 2))
    )


def planned(problem, parallel, stages):
    """Give a plan's moves, and how many terms it leaves undone."""
    terms = majoranas_of(problem)
    size, job = len(terms.T) // 2, plans.SwapJob((0,), parallel, stages, 1.0, 50_000)
    plan = plans.plan_swaps((plans.pair_kinds(terms), size), job, Monitor())
    rows = (2 * np.argsort(plan.order)[:, None] + np.arange(2)).ravel()
    rotations = Rotations(product(terms, trees.jordan_wigner(size)[rows]), np.arange(len(terms)))
    assert (plan.moves[:, 1] - plan.moves[:, 0] == 1).all()
    return len(plan.moves), len(terms) - len(rotations_of(along(rotations, plan.moves)))


def test_a_hop_rides_on_a_swap_for_free():
    kinds = (0, REAL_HOP, IMAGINARY_HOP, DENSITY, REAL_HOP | DENSITY)
    assert [len(macro(kind, False)[0]) for kind in kinds] == [0, 2, 2, 2, 3]
    assert [len(macro(kind, True)[0]) for kind in kinds] == [2, 2, 2, 3, 3]


def test_known_networks_are_matched():
    assert planned(models.chain(12), True, 2) == (2 * 11, 0)
    assert planned(models.all_to_all(8), True, 2) == (2 * 28, 0)
    # By diagonals, each spin has 60 hops and 40 swaps. The 36 on-site terms are left.
    assert planned(models.hubbard(6, 6), True, 2) == (400, 36)


def test_one_chain_does_every_term():
    assert planned(models.hubbard(3, 4, periodic=True), False, 6)[1] == 0


def test_a_molecule_gets_no_swap_network():
    assert plans.pair_kinds(majoranas_of(molecule("LiH-sto3g"))) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_cold_run_never_raises_the_cost_by_its_definition(seed):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in combinations(range(9), 2) if rng.random() < 0.3]
    kinds = {pair: int(rng.choice([REAL_HOP, DENSITY])) for pair in pairs}

    def cost(places):
        gaps = {pair: places[pair[0]] - places[pair[1]] for pair in combinations(range(9), 2)}
        total = 2 * sum(np.count_nonzero(np.diff(np.sign(gap))) for gap in gaps.values())
        for pair, kind in kinds.items():
            passes = np.ptp(np.sign(gaps[pair])) > 0
            total += kind == DENSITY if passes else 2 + 4 * (np.abs(gaps[pair]).min() - 1)
        return total

    stages = np.array([rng.permutation(9) for _ in range(3)])
    places, stream = np.ascontiguousarray(np.argsort(stages).T), np.ones(1, dtype=np.uint64)
    meetings, costs = plans._meetings(kinds, 9), [cost(places)]
    for _ in range(300):
        orders._anneal(meetings, places, stages, 1e-9, 1, stream)
        costs.append(cost(places))
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0] / 1.5
    assert np.array_equal(np.argsort(stages).T, places)
