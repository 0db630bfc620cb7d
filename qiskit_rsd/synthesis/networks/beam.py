"""The beam search that chooses a Pauli network's moves.

Every state of the beam has made the same number of moves. Its score is one unit for each finished
rotation and part of a unit for each one that is cheap and nearly due, less the charges for its
moves. Scores are integers, so that the same states win on every machine.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import ONE, ZERO, Ints, Words, popcount, trailing_zeros
from qiskit_rsd.pauli.moves import PAIR_IMAGES, WEIGHT_CHANGES, controlled_pauli, letter_at
from qiskit_rsd.runtime.jit import helper, kernel
from qiskit_rsd.synthesis.networks.links import Costs, cost_of
from qiskit_rsd.synthesis.networks.states import Order, States, copy_state, finish_ready, make_move

# What a finished rotation scores.
UNIT = 1 << 24
# After this many moves with no rotation finished, a state works on its cheapest ones only. Their
# cost then falls with every move, so the search ends.
_PATIENCE = 4
# A kernel cannot be interrupted, so a call gets about this many states times rotations.
_WORK_PER_CALL = 1_000_000

_CHOICE = np.dtype([(name, np.int64) for name in ("score", "parent", "a", "b", "move", "charges")])
_PAIR = np.dtype([(name, np.int64) for name in ("a", "b", "allowed")])
_NEITHER, _A, _B = range(3)
# By move and pair of letters, the qubit that joins or leaves the support.
_TOGGLED = np.where((PAIR_IMAGES > 3) != (np.arange(16) > 3), _A, _B) * (WEIGHT_CHANGES != 0)


class Scoring(NamedTuple):
    """What a state's unfinished rotations are worth, and what its moves are charged."""

    worth: Ints
    """By level and cost. The level is the number of blockers, but the last is for remainders."""
    anchor: int
    """The charge for a unit of the tableau's weight."""
    lateness: int
    """The charge for each layer below a move."""
    deepening: int
    """The charge for a new layer."""
    link_charges: Ints
    """Empty if there are none."""
    num_pairs: int
    """The most pairs of qubits that a state tries."""


class _Survey(NamedTuple):
    """What is known about the state whose moves are being scored."""

    near: Words
    """The rotations that add to the score."""
    levels: Ints
    changes: Ints
    """For each of them, the change in score if its cost rises and if it falls by one."""
    due: Ints
    """The rotations that nothing blocks."""
    sites: Ints
    """``4 * qubit + letter`` for the letters of one rotation."""
    pairs: np.ndarray
    """The pairs of qubits to try, each with a mask of moves."""
    totals: Ints
    """By the letters on one pair and the qubit that is toggled, the change in score."""


def _new_survey(states: States, scoring: Scoring) -> _Survey:
    count, num_qubits = states.costs.shape[1], states.stamps.shape[1]
    return _Survey(
        near=np.zeros_like(states.waiting[0]),
        levels=np.zeros(count, dtype=np.int64),
        changes=np.zeros((count, 2), dtype=np.int64),
        due=np.zeros(count, dtype=np.int64),
        sites=np.zeros(num_qubits, dtype=np.int64),
        pairs=np.zeros(scoring.num_pairs, dtype=_PAIR),
        totals=np.zeros((16, 3), dtype=np.int64),
    )


def search(
    start: States,
    width: int,
    order: Order,
    costs: Costs,
    scoring: Scoring,
    go_on: Callable[[int, int], bool],
) -> Ints | None:
    """Give moves ``(a, b, move)`` that reach the goal from the one state of ``start``.

    ``go_on`` is told now and then the moves made and the rotations finished. If it answers no,
    the search gives None.
    """
    states = States._make(np.repeat(part, 2 * width, axis=0) for part in start)
    count = states.costs.shape[1]
    survey = _new_survey(states, scoring)
    trail: list[np.ndarray] = []
    alive, winner = 1, -1
    while winner < 0:
        if not go_on(len(trail), states.tallies[len(trail) % 2 * width]["finished"]):
            return None
        choices = np.zeros(
            (min(_WORK_PER_CALL // (width * count), count // 32 + 4) + 1, width), dtype=_CHOICE
        )
        made, alive, winner = _advance(
            states, order, costs, scoring, survey, len(trail), alive, choices
        )
        if not alive:
            raise AssertionError("no move makes a due rotation cheaper")
        trail += list(choices[:made])
    moves = np.zeros((len(trail), 3), dtype=np.int64)
    for step in reversed(range(len(trail))):
        _, winner, *moves[step], _ = trail[step][winner].item()
    return moves


@helper
def _score_rotations(
    states: States, order: Order, state: int, worth: Ints, survey: _Survey
) -> tuple[int, int]:
    """Fill the survey's first four arrays. Give the score, and how many rotations are due."""
    blockers, score, count = states.blockers[state], 0, 0
    for word in range(len(survey.near)):
        left, near = states.waiting[state, word], ZERO
        while left:
            term, bit = 64 * word + trailing_zeros(left), left & ~(left - ONE)
            left ^= bit
            level = 1 if order.blocked[word] & bit else 0
            if len(blockers):
                level = min(blockers[term], len(worth) - 2)
            survey.due[count] = term
            count += level == 0
            if order.begun[word] & bit and level == 0:
                level = len(worth) - 1
            cost = states.costs[state, term]
            now, cheaper = worth[level, cost], worth[level, cost - 1]
            score += now
            near |= bit if cheaper != 0 else ZERO
            survey.levels[term] = level
            survey.changes[term, 0], survey.changes[term, 1] = (
                worth[level, cost + 1] - now,
                cheaper - now,
            )
        survey.near[word] = near
    return score, count


@helper
def _allow(pairs: np.ndarray, count: int, a: int, b: int, toggled: int) -> int:
    """List the moves on the sites ``a < b`` that toggle a qubit, or either for ``_NEITHER``."""
    place = 0
    while place < count and (pairs[place].a != a >> 2 or pairs[place].b != b >> 2):
        place += 1
    if place == len(pairs):
        return count
    if place == count:
        pairs[place].a, pairs[place].b, pairs[place].allowed = a >> 2, b >> 2, 0
    for move in range(9):
        made = _TOGGLED[move, 4 * (a & 3) + (b & 3)]
        pairs[place].allowed |= ((made == toggled) if toggled else made > 0) << move
    return max(count, place + 1)


@helper
def _add_pairs(
    states: States, costs: Costs, state: int, term: int, survey: _Survey, count: int
) -> int:
    """Add to ``pairs`` the moves that make a rotation cheaper, and give the new count."""
    columns, sites, pairs, weight = states.columns[state], survey.sites, survey.pairs, 0
    for qubit in range(len(sites)):
        sites[weight] = 4 * qubit + letter_at(columns, qubit, term)
        weight += sites[weight] & 3 != 0
    if not len(costs.distances):
        for gap in range(1, weight):
            for first in range(min(weight - gap, len(pairs) * (count < len(pairs)))):
                count = _allow(pairs, count, sites[first], sites[first + gap], _NEITHER)
        return count
    for index in range(weight):
        site = sites[index]
        for qubit in costs.neighbours[site >> 2]:
            if qubit < 0:
                break
            key = states.keys[state, term] ^ costs.keys[qubit]
            if cost_of(costs, columns, term, key, qubit) < states.costs[state, term]:
                other = 4 * qubit + letter_at(columns, qubit, term)
                count = _allow(
                    pairs, count, min(site, other), max(site, other), _A if other < site else _B
                )
    return count


@helper
def _choose_pairs(states: States, costs: Costs, state: int, survey: _Survey, num_due: int) -> int:
    """Fill ``pairs`` from the cheapest due rotations, and give their number."""
    least, count = 1 << 15, 0
    for index in range(num_due):
        least = min(least, states.costs[state, survey.due[index]])
    for cost in range(least, least + 1 + (states.tallies[state].stalled < _PATIENCE)):
        for index in range(num_due):
            if states.costs[state, survey.due[index]] == cost and count < len(survey.pairs):
                count = _add_pairs(states, costs, state, survey.due[index], survey, count)
    return count


@helper
def _sum_by_letters(
    states: States, costs: Costs, state: int, worth: Ints, survey: _Survey, a: int, b: int
) -> None:
    """Fill ``totals`` for a pair of qubits."""
    columns, n, totals = states.columns[state], len(survey.sites), survey.totals
    for letters in range(16):
        totals[letters, _A] = totals[letters, _B] = 0
    for word in range(len(survey.near)):
        xa, za, xb, zb = (
            columns[a, word],
            columns[n + a, word],
            columns[b, word],
            columns[n + b, word],
        )
        on_a, on_b = xa | za, xb | zb
        # A move toggles a qubit only in the strings that act on the other one.
        for side in range(_A, _B + 1 if len(costs.distances) else _B):
            qubit, left = (a, on_b) if side == _A else (b, on_a)
            left = survey.near[word] & (left if len(costs.distances) else on_a | on_b)
            while left:
                shift = np.uint64(trailing_zeros(left))
                term, left = np.uint64(64 * word) + shift, left & (left - ONE)
                letters = (za >> shift & ONE) << np.uint64(3) | (xa >> shift & ONE) << np.uint64(2)
                letters |= (zb >> shift & ONE) << ONE | xb >> shift & ONE
                if len(costs.distances):
                    key, level = states.keys[state, term] ^ costs.keys[qubit], survey.levels[term]
                    cost = cost_of(costs, columns, int(np.int64(term)), key, qubit)
                    totals[letters, side] += (
                        worth[level, cost] - worth[level, states.costs[state, term]]
                    )
                else:
                    totals[letters, _A] += survey.changes[term, (on_a & on_b) >> shift & ONE]
    for letters in range(16 * (not len(costs.distances))):
        totals[letters, _B] = totals[letters, _A]


@helper
def _growth(columns: Words, first: int, a: int, b: int, move: int) -> int:
    """Give the change in weight of the tableau, whose strings begin at word ``first``."""
    n, change = len(columns) // 2, 0
    for word in range(first, first + ((3 * n + 63) >> 6)):
        xa, za, xb, zb = (
            columns[a, word],
            columns[n + a, word],
            columns[b, word],
            columns[n + b, word],
        )
        change -= popcount(xa | za) + popcount(xb | zb)
        xa, za, xb, zb = controlled_pauli(xa, za, xb, zb, move)
        change += popcount(xa | za) + popcount(xb | zb)
    return change


@helper
def _make_room(best: np.ndarray, found: int, score: int) -> int:
    """Free the place of a score among the ``found`` best, in descending order, or give -1."""
    place = found
    while place and best[place - 1].score < score:
        place -= 1
    # Equal scores nearly always mean the same moves in another order.
    if place == len(best) or (place and best[place - 1].score == score):
        return -1
    for row in range(min(found, len(best) - 1), place, -1):
        best[row] = best[row - 1]
    return place


@helper
def _offer_moves(
    states: States,
    order: Order,
    costs: Costs,
    scoring: Scoring,
    survey: _Survey,
    state: int,
    best: np.ndarray,
    found: int,
) -> int:
    """Score a state's moves and keep the best in ``best``. Give how many that now holds."""
    tally = states.tallies[state]
    now, num_due = _score_rotations(states, order, state, scoring.worth, survey)
    for index in range(_choose_pairs(states, costs, state, survey, num_due)):
        a, b, allowed = survey.pairs[index].a, survey.pairs[index].b, survey.pairs[index].allowed
        _sum_by_letters(states, costs, state, scoring.worth, survey, a, b)
        below = max(states.layers[state, a], states.layers[state, b])
        due = tally.charges + scoring.lateness * below + scoring.deepening * (below == tally.depth)
        if len(scoring.link_charges):
            due += scoring.link_charges[a, b]
        for move in range(9):
            if not allowed >> move & 1:
                continue
            charges = due
            if scoring.anchor:
                charges += scoring.anchor * _growth(
                    states.columns[state], len(survey.near), a, b, move
                )
            score = UNIT * tally.finished + now - charges
            for letters in range(1, 16):
                score += survey.totals[letters, _TOGGLED[move, letters]]
            place = _make_room(best, found, score)
            if place >= 0:
                choice, found = best[place], min(found + 1, len(best))
                choice.score, choice.parent, choice.charges = score, state % len(best), charges
                choice.a, choice.b, choice.move = a, b, move
    return found


@kernel
def _advance(
    states: States,
    order: Order,
    costs: Costs,
    scoring: Scoring,
    survey: _Survey,
    made: int,
    alive: int,
    trail: np.ndarray,
) -> tuple[int, int, int]:
    """Make a generation for each row of ``trail``, after ``made`` earlier ones.

    The states hold two generations, which take turns. Give the rows filled, the states alive, and
    the rank of a state that has reached the goal or -1.
    """
    width = trail.shape[1]
    for step in range(len(trail)):
        first, found = (made + step) % 2 * width, 0
        for state in range(first, first + alive):
            finish_ready(states, order, state)
            if states.tallies[state].finished >= order.goal and not states.tallies[state].owed:
                return step, alive, state - first
            found = _offer_moves(states, order, costs, scoring, survey, state, trail[step], found)
        for rank in range(found):
            choice, child = trail[step, rank], width - first + rank
            copy_state(states, first + choice.parent, child)
            make_move(states, costs, child, choice.a, choice.b, choice.move)
            stamp = (made + step) * width + rank + 1
            states.stamps[child, choice.a] = states.stamps[child, choice.b] = stamp
            states.tallies[child].charges = choice.charges
        alive = found
    return len(trail), alive, -1
