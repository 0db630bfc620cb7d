"""The beam search that chooses a Pauli network's moves.

Every state of the beam has made the same number of moves. Its score is one unit for each finished
rotation, part of a unit for each rotation that is light and nearly due, and a charge for the weight
of the tableau, which the network's last Clifford must pay for. Scores are integers, so that the
same states win on every machine.

A state is one index into each of these arrays:

- ``columns``: the rotations' letter columns, followed in the same rows by the tableau's;
- ``waiting``: the packed set of unfinished rotations;
- ``blockers``: for each rotation, how many unfinished ones must come before it;
- ``weights``: a rotation's weight, or, once it is finished, the number of moves made before it;
- ``ledger``: rotations finished, growth of the tableau's weight, and moves since one finished.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_rsd.pauli.bits import ONE, ZERO, Ints, Words, popcount, trailing_zeros
from qiskit_rsd.runtime.jit import hot_inlined, hot_kernel, kernel
from qiskit_rsd.synthesis.clifford.reduction import apply_move, letter_at, weight_change

Shorts = NDArray[np.int16]

# Urgency and nearness are each in these units, so a finished rotation scores UNIT squared.
UNIT = 1 << 12
# A state tries at most this many pairs of qubits.
_PAIRS = 24
# After this many moves with no rotation finished, a state works on its lightest ones only. Their
# weight then falls with every move, so the search ends.
_PATIENCE = 4
# A move's number must fit in `weights`.
_MAX_MOVES = 30_000

_FINISHED, _GROWTH, _STALLED = range(3)
_SCORE, _PARENT, _A, _B, _MOVE, _GROWN = range(6)
# The change in weight, by 4 * (letter on a) + (letter on b) and by move.
_EFFECT = np.array(
    [[weight_change(c >> 2, c & 3, m // 3 + 1, m % 3 + 1) for m in range(9)] for c in range(16)]
)


@hot_kernel
def close_transitively(later: Words) -> None:
    """Add to each row of an upper triangular relation all that it reaches through other rows."""
    for row in range(len(later) - 1, -1, -1):
        for word in range(row >> 6, later.shape[1]):
            direct = later[row, word]
            while direct != ZERO:
                other = 64 * word + trailing_zeros(direct)
                direct &= (direct - ONE) & ~later[other, word]
                for part in range(word, later.shape[1]):
                    later[row, part] |= later[other, part]


@hot_inlined
def _bit(index: int) -> np.uint64:
    return ONE << np.uint64(index & 63)


@hot_kernel
def _survey(
    waiting: Words,
    blockers: Shorts,
    weights: Shorts,
    ledger: Ints,
    later: Words,
    urgency: Ints,
    nearness: Ints,
    moves_made: int,
    near: Words,
    stakes: Ints,
    due: Ints,
) -> tuple[int, int]:
    """Finish the rotations that are ready, and score the rest.

    Fills ``near`` with the rotations that count, ``stakes`` with what each scores if its weight
    falls or rises, and ``due`` with those that nothing blocks. Returns the score and their number.
    """
    score = count = 0
    for word in range(len(waiting)):
        bits, near[word] = waiting[word], ZERO
        while bits != ZERO:
            term = 64 * word + trailing_zeros(bits)
            bits &= bits - ONE
            weight, free = weights[term], blockers[term] == 0
            if free and weight == 1:
                waiting[word] &= ~_bit(term)
                weights[term] = moves_made
                ledger[_FINISHED] += 1
                ledger[_STALLED] = 0
                for part in range(word, len(waiting)):
                    freed = later[term, part]
                    while freed != ZERO:
                        blockers[64 * part + trailing_zeros(freed)] -= 1
                        freed &= freed - ONE
                continue
            if free:
                due[count] = term
                count += 1
            scale = urgency[blockers[term]]
            if scale:
                near[word] |= _bit(term)
                now = scale * nearness[weight]
                score += now
                lighter = UNIT * UNIT if free and weight == 2 else scale * nearness[weight - 1]
                stakes[term, 0] = lighter - now
                stakes[term, 1] = scale * nearness[weight + 1] - now
    return score + UNIT * UNIT * ledger[_FINISHED], count


@hot_kernel
def _choose_pairs(
    columns: Words, weights: Shorts, due: Ints, slack: int, sites: Ints, pairs: Ints
) -> int:
    """List ``(a, b, mask of moves)`` that lighten the lightest due rotations, and count them."""
    lightest = len(columns)
    for term in due:
        lightest = min(lightest, weights[term])
    count = 0
    for weight in range(lightest, lightest + slack + 1):
        for term in due:
            if weights[term] != weight or count == _PAIRS:
                continue
            qubit = found = 0
            while found < weight:
                letter = letter_at(columns, qubit, term)
                sites[found] = 4 * qubit + letter
                found += int(letter != 0)
                qubit += 1
            for gap in range(1, weight):
                for first in range(min(weight - gap, _PAIRS * (count < _PAIRS))):
                    a, b = sites[first], sites[first + gap]
                    place = 0
                    while place < count and (pairs[place, 0], pairs[place, 1]) != (a >> 2, b >> 2):
                        place += 1
                    if place == count:
                        if count == _PAIRS:
                            break
                        pairs[place, 0], pairs[place, 1], pairs[place, 2] = a >> 2, b >> 2, 0
                        count += 1
                    for move in range(9):
                        pairs[place, 2] |= int(_EFFECT[4 * (a & 3) + (b & 3), move] < 0) << move
    return count


@hot_kernel
def _offer_moves(
    columns: Words,
    near: Words,
    stakes: Ints,
    pairs: Ints,
    score: int,
    anchor: int,
    parent: int,
    totals: Ints,
    best: Ints,
    found: int,
) -> int:
    """Score a state's moves and keep the best in ``best``, in order. Returns how many it holds."""
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        for letters in range(16):
            totals[letters, 0] = totals[letters, 1] = 0
        for word in range(len(near)):
            za, xa = columns[a, 0, word], columns[a, 1, word]
            zb, xb = columns[b, 0, word], columns[b, 1, word]
            bits = near[word] & (za | xa | zb | xb)
            while bits != ZERO:
                term, low = 64 * word + trailing_zeros(bits), bits & ~(bits - ONE)
                bits ^= low
                letters = 8 * int(za & low != ZERO) + 4 * int(xa & low != ZERO)
                letters += 2 * int(zb & low != ZERO) + int(xb & low != ZERO)
                totals[letters, 0] += stakes[term, 0]
                totals[letters, 1] += stakes[term, 1]
        for move in range(9):
            if not pairs[pair, 2] >> move & 1:
                continue
            p, q, grown = move // 3, move % 3, 0
            for word in range(len(near), columns.shape[2]):
                a0, a1 = columns[a, p, word], columns[a, (p + 1) % 3, word]
                b0, b1 = columns[b, q, word], columns[b, (q + 1) % 3, word]
                grown += popcount(a0 | (a1 ^ b0)) - popcount(a0 | a1)
                grown += popcount(b0 | (b1 ^ a0)) - popcount(b0 | b1)
            value = score - anchor * grown
            for letters in range(1, 16):
                if _EFFECT[letters, move]:
                    value += totals[letters, int(_EFFECT[letters, move] > 0)]
            place = found
            while place and best[place - 1, _SCORE] < value:
                place -= 1
            # Equal scores nearly always mean the same moves in another order.
            if place == len(best) or (place and best[place - 1, _SCORE] == value):
                continue
            found = min(found + 1, len(best))
            for row in range(found - 1, place, -1):
                for field in range(6):
                    best[row, field] = best[row - 1, field]
            for field, entry in enumerate((value, parent, a, b, move, grown)):
                best[place, field] = entry
    return found


@kernel
def _advance(old: Words, new: Words, waiting: Words, weights: Shorts, choice: Ints) -> None:
    """Write the columns after a move to ``new``, and update the weights."""
    source, target = old.reshape(-1), new.reshape(-1)
    for index in range(len(source)):
        target[index] = source[index]
    apply_move(new, choice[_A], choice[_B], choice[_MOVE] // 3 + 1, choice[_MOVE] % 3 + 1)
    for qubit in (choice[_A], choice[_B]):
        for word in range(len(waiting)):
            support = new[qubit, 0, word] | new[qubit, 1, word]
            changed = waiting[word] & (support ^ (old[qubit, 0, word] | old[qubit, 1, word]))
            while changed != ZERO:
                place = trailing_zeros(changed)
                weights[64 * word + place] += 1 if support & _bit(place) else -1
                changed &= changed - ONE


@kernel
def search(
    columns: Words,
    waiting: Words,
    blockers: Shorts,
    weights: Shorts,
    later: Words,
    urgency: Ints,
    nearness: Ints,
    anchor: int,
    goal: int,
) -> tuple[Ints, int]:
    """Search from state 0 until a state has finished ``goal`` rotations.

    The state arrays hold two generations, so their length is twice the width of the beam.

    Returns:
        The winner's moves, and its index.
    """
    width, count = len(columns) // 2, len(later)
    ledger = np.zeros((2 * width, 3), dtype=np.int64)
    near = np.zeros(later.shape[1], dtype=np.uint64)
    stakes, totals = np.zeros((count, 2), dtype=np.int64), np.zeros((16, 2), dtype=np.int64)
    due, sites = np.zeros(count, dtype=np.int64), np.zeros(columns.shape[1], dtype=np.int64)
    pairs = np.zeros((_PAIRS, 3), dtype=np.int64)
    trail = [pairs]  # The first entry only gives the list its type.
    first, alive = 0, 1
    while True:
        best, found, made = np.zeros((width, 6), dtype=np.int64), 0, len(trail) - 1
        for state in range(first, first + alive):
            score, due_count = _survey(
                waiting[state], blockers[state], weights[state], ledger[state],
                later, urgency, nearness, made, near, stakes, due,
            )  # fmt: skip
            if ledger[state, _FINISHED] >= goal or made == _MAX_MOVES:
                moves, place = np.zeros((made, 4), dtype=np.int64), state - first
                for step in range(made - 1, -1, -1):
                    choice = trail[step + 1][place]
                    moves[step, 0], moves[step, 1] = choice[_A], choice[_B]
                    moves[step, 2], moves[step, 3] = choice[_MOVE] // 3 + 1, choice[_MOVE] % 3 + 1
                    place = choice[_PARENT]
                return moves, state
            slack = int(ledger[state, _STALLED] < _PATIENCE)
            listed = _choose_pairs(
                columns[state], weights[state], due[:due_count], slack, sites, pairs
            )
            score -= anchor * ledger[state, _GROWTH]
            found = _offer_moves(
                columns[state], near, stakes, pairs[:listed],
                score, anchor, state - first, totals, best, found,
            )  # fmt: skip
        trail.append(best)
        for place in range(found):
            parent, child = first + best[place, _PARENT], width - first + place
            for term in range(count):
                blockers[child, term] = blockers[parent, term]
            for term in range(count):
                weights[child, term] = weights[parent, term]
            for word in range(len(near)):
                waiting[child, word] = waiting[parent, word]
            ledger[child, _FINISHED] = ledger[parent, _FINISHED]
            ledger[child, _GROWTH] = ledger[parent, _GROWTH] + best[place, _GROWN]
            ledger[child, _STALLED] = ledger[parent, _STALLED] + 1
            _advance(columns[parent], columns[child], waiting[child], weights[child], best[place])
        first, alive = width - first, found
