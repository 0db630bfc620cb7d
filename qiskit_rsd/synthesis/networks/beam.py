"""The beam search that chooses a Pauli network's moves.

Every state of the beam has made the same number of moves. Its score is one unit for each finished
rotation, part of a unit for each rotation that is light and nearly due, and a charge for the weight
of the tableau, which the network's last Clifford must pay for. Scores are integers, so that the
same states win on every machine.
"""

from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import ONE, ZERO, Ints, Words, bit_mask, popcount, trailing_zeros
from qiskit_rsd.pauli.moves import WEIGHT_CHANGES, controlled_pauli, letter_at
from qiskit_rsd.runtime.jit import helper, kernel
from qiskit_rsd.synthesis.networks.states import Beam, copy_state, finish_ready, make_move

# Urgency and nearness are each in these units, so a finished rotation scores UNIT squared.
UNIT = 1 << 12
# A state tries at most this many pairs of qubits.
_PAIRS = 24
# After this many moves with no rotation finished, a state works on its lightest ones only. Their
# weight then falls with every move, so the search ends.
_PATIENCE = 4

_CHOICE = np.dtype([(name, np.int64) for name in ("score", "parent", "a", "b", "move", "growth")])
_PAIR = np.dtype([(name, np.int64) for name in ("a", "b", "allowed")])
_FALLS, _RISES = range(2)


class Scoring(NamedTuple):
    """What a state's unfinished rotations and its tableau are worth."""

    urgency: Ints
    """By the number of rotations that must come first."""
    nearness: Ints
    """By weight."""
    anchor: int
    """The charge for a unit of the tableau's weight."""


class _Survey(NamedTuple):
    """What is known about the state whose moves are being scored."""

    near: Words
    """The rotations that add to the score."""
    changes: Ints
    """For each of them, the change in score if its weight falls and if it rises."""
    due: Ints
    """The rotations that nothing blocks."""
    sites: Ints
    """``4 * qubit + letter`` for the letters of one rotation."""
    pairs: np.ndarray
    """The pairs of qubits to try, each with a mask of moves."""
    totals: Ints
    """The sum of ``changes`` by the letters on one pair."""


def search(beam: Beam, scoring: Scoring, goal: int) -> Ints:
    """Give moves ``(a, b, move)`` that finish ``goal`` rotations, starting from state 0."""
    (slots, count), num_qubits = beam.weights.shape, beam.stamps.shape[1]
    survey = _Survey(
        near=np.zeros_like(beam.waiting[0]),
        changes=np.zeros((count, 2), dtype=np.int64),
        due=np.zeros(count, dtype=np.int64),
        sites=np.zeros(num_qubits, dtype=np.int64),
        pairs=np.zeros(_PAIRS, dtype=_PAIR),
        totals=np.zeros((16, 2), dtype=np.int64),
    )
    trail: list[np.ndarray] = []
    alive, winner = 1, -1
    while winner < 0:
        choices = np.zeros((count // 16 + 16, slots // 2), dtype=_CHOICE)
        made, alive, winner = _advance(beam, scoring, survey, goal, len(trail), alive, choices)
        trail += list(choices[:made])
    moves = np.zeros((len(trail), 3), dtype=np.int64)
    for step in reversed(range(len(trail))):
        _, winner, *moves[step], _ = trail[step][winner].item()
    return moves


@helper
def _score_rotations(beam: Beam, state: int, scoring: Scoring, survey: _Survey) -> tuple[int, int]:
    """Fill ``near``, ``changes`` and ``due``. Give the score, and how many rotations are due."""
    nearness, score, count = scoring.nearness, 0, 0
    for word in range(len(survey.near)):
        left, near = beam.waiting[state, word], ZERO
        while left:
            term = 64 * word + trailing_zeros(left)
            left &= left - ONE
            weight, blockers = beam.weights[state, term], beam.blockers[state, term]
            survey.due[count] = term
            count += blockers == 0
            urgency = scoring.urgency[blockers]
            if urgency:
                near |= bit_mask(term)
                now = urgency * nearness[weight]
                finishes = blockers == 0 and weight == 2
                lighter = UNIT * UNIT if finishes else urgency * nearness[weight - 1]
                survey.changes[term, _FALLS] = lighter - now
                survey.changes[term, _RISES] = urgency * nearness[weight + 1] - now
                score += now
        survey.near[word] = near
    return score, count


@helper
def _add_pairs(columns: Words, term: int, weight: int, survey: _Survey, count: int) -> int:
    """Add to ``pairs`` the moves that lighten a rotation, nearby qubits first. Give the count."""
    sites, pairs = survey.sites, survey.pairs
    qubit = found = 0
    while found < weight:
        sites[found] = 4 * qubit + letter_at(columns, qubit, term)
        found += sites[found] & 3 != 0
        qubit += 1
    for gap in range(1, weight):
        for first in range(min(weight - gap, _PAIRS * (count < _PAIRS))):
            a, b, place = sites[first], sites[first + gap], 0
            while place < count and (pairs[place].a != a >> 2 or pairs[place].b != b >> 2):
                place += 1
            if place == _PAIRS:
                break
            if place == count:
                pairs[place].a, pairs[place].b, pairs[place].allowed = a >> 2, b >> 2, 0
                count += 1
            for move in range(9):
                pairs[place].allowed |= (WEIGHT_CHANGES[move, 4 * (a & 3) + (b & 3)] < 0) << move
    return count


@helper
def _choose_pairs(beam: Beam, state: int, survey: _Survey, num_due: int) -> int:
    """Fill ``pairs`` from the lightest due rotations, and give their number."""
    weights, lightest, count = beam.weights[state], len(survey.sites), 0
    for index in range(num_due):
        lightest = min(lightest, weights[survey.due[index]])
    for weight in range(lightest, lightest + 1 + (beam.tallies[state].stalled < _PATIENCE)):
        for index in range(num_due):
            if weights[survey.due[index]] == weight and count < _PAIRS:
                count = _add_pairs(beam.columns[state], survey.due[index], weight, survey, count)
    return count


@helper
def _sum_by_letters(columns: Words, survey: _Survey, a: int, b: int) -> None:
    """Fill ``totals`` for a pair of qubits."""
    n, totals = len(columns) // 2, survey.totals
    for letters in range(16):
        totals[letters, _FALLS] = totals[letters, _RISES] = 0
    for word in range(len(survey.near)):
        xa, za, xb, zb = (
            columns[a, word],
            columns[n + a, word],
            columns[b, word],
            columns[n + b, word],
        )
        left = survey.near[word] & (xa | za | xb | zb)
        while left:
            term, bit = 64 * word + trailing_zeros(left), left & ~(left - ONE)
            left ^= bit
            letters = 8 * (za & bit > 0) + 4 * (xa & bit > 0) + 2 * (zb & bit > 0) + (xb & bit > 0)
            totals[letters, _FALLS] += survey.changes[term, _FALLS]
            totals[letters, _RISES] += survey.changes[term, _RISES]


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
    beam: Beam, state: int, scoring: Scoring, survey: _Survey, best: np.ndarray, found: int
) -> int:
    """Score a state's moves and keep the best in ``best``. Give how many that now holds."""
    columns, tally = beam.columns[state], beam.tallies[state]
    now, num_due = _score_rotations(beam, state, scoring, survey)
    now += UNIT * UNIT * tally.finished
    for index in range(_choose_pairs(beam, state, survey, num_due)):
        pair = survey.pairs[index]
        _sum_by_letters(columns, survey, pair.a, pair.b)
        for move in range(9):
            if not pair.allowed >> move & 1:
                continue
            growth = tally.growth + _growth(columns, len(survey.near), pair.a, pair.b, move)
            score = now - scoring.anchor * growth
            for letters in range(1, 16):
                change = WEIGHT_CHANGES[move, letters]
                score += survey.totals[letters, _RISES if change > 0 else _FALLS] * (change != 0)
            place = _make_room(best, found, score)
            if place >= 0:
                choice, found = best[place], min(found + 1, len(best))
                choice.score, choice.parent, choice.growth = score, state % len(best), growth
                choice.a, choice.b, choice.move = pair.a, pair.b, move
    return found


@kernel
def _advance(
    beam: Beam,
    scoring: Scoring,
    survey: _Survey,
    goal: int,
    made: int,
    alive: int,
    trail: np.ndarray,
) -> tuple[int, int, int]:
    """Make a generation for each row of ``trail``, after ``made`` earlier ones.

    Give the rows filled, the states alive, and the rank of a state that has reached the goal or -1.
    """
    width = trail.shape[1]
    for step in range(len(trail)):
        first, found = (made + step) % 2 * width, 0
        for state in range(first, first + alive):
            finish_ready(beam, state)
            if beam.tallies[state].finished >= goal:
                return step, alive, state - first
            found = _offer_moves(beam, state, scoring, survey, trail[step], found)
        for rank in range(found):
            choice, child = trail[step, rank], width - first + rank
            copy_state(beam, first + choice.parent, child)
            make_move(
                beam, child, choice.a, choice.b, choice.move, (made + step) * width + rank + 1
            )
            beam.tallies[child].growth = choice.growth
        alive = found
    return len(trail), alive, -1
