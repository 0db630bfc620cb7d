"""The scoring kernels, each beside the plain Python that defines it."""

from itertools import combinations

import numpy as np
import pytest
from qiskit.quantum_info import Clifford, random_clifford

from qiskit_rsd.pauli.moves import PAIR_IMAGES
from qiskit_rsd.synthesis.clifford import reduction


def letters_in(columns):
    x, z = reduction.split(reduction.unpack_columns(columns, 3 * len(columns) // 2))
    return x + 2 * z


def price(letters, prices):
    return prices[2 * np.count_nonzero(letters, axis=0)].sum()


def after(letters, a, b, move):
    moved = letters.copy()
    moved[:, a], moved[:, b] = np.divmod(PAIR_IMAGES[move, 4 * letters[:, a] + letters[:, b]], 4)
    return moved


@pytest.mark.parametrize("seed", range(3))
def test_reduction_descends_by_the_cheapest_move(seed, monkeypatch):
    tableau = random_clifford(5, seed=seed).symplectic_matrix
    calls, descend = [], reduction._descend

    def checked(state, count, work):
        letters, result = letters_in(state.columns), descend(state, count, work)
        for made in [*state.moves[count : result[0]], None]:
            options = [
                after(letters, a, b, m) for b in range(5) for a in range(b) for m in range(9)
            ]
            least = min(price(option, state.prices) for option in [letters, *options])
            letters = letters if made is None else after(letters, *made)
            assert price(letters, state.prices) == least
        calls.append(result[0] - count)
        return result

    monkeypatch.setattr(reduction, "_descend", checked)
    reduction.reducing_moves(tableau, 3)
    assert sum(calls) > 5


@pytest.mark.parametrize("seed", range(3))
def test_elimination_makes_the_cheapest_move_that_lightens_its_input(seed, monkeypatch):
    moves, eliminate = [], reduction._eliminate

    def checked(state, count, source):
        letters, end = letters_in(state.columns), eliminate(state, count, source)
        own = slice(3 * source, 3 * source + 3)
        for made in state.moves[count:end]:
            support = np.flatnonzero(letters[own].any(axis=0))
            options = [
                after(letters, a, b, m) for a, b in combinations(support, 2) for m in range(9)
            ]
            weight = np.count_nonzero(letters[own])
            lighter = [option for option in options if np.count_nonzero(option[own]) < weight]
            letters = after(letters, *made)
            assert price(letters, state.prices) == min(price(o, state.prices) for o in lighter)
            moves.append(made)
        assert np.count_nonzero(letters[own]) == 3
        return end

    monkeypatch.setattr(reduction, "_eliminate", checked)
    reduction.reducing_moves(random_clifford(5, seed=seed).symplectic_matrix)
    assert len(moves) > 5


@pytest.mark.parametrize("size", [4, 30])
def test_the_lightest_unfinished_input_is_eliminated_first(size):
    tableau = random_clifford(size, seed=size).tensor(Clifford.from_label("H")).symplectic_matrix
    columns, weights = reduction.tableau_columns(tableau), np.zeros(size + 1, dtype=np.int64)
    expected = np.count_nonzero(letters_in(columns).reshape(size + 1, -1), axis=1)
    assert reduction._lightest_input(columns, weights) == 1 + expected[1:].argmin()
    assert np.array_equal(weights, expected)
