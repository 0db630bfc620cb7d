"""Partial Pauli networks: where a sequence of moves has taken the rotations, and which are done.

Rotations either keep their order, up to those that commute, or come in blocks whose order is free.
Once a block has begun, only rotations that commute with its remainder may go before that. So the
network equals the blocks, each whole, in the order in which they began.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rsd.pauli.bits import (
    ONE,
    ZERO,
    Bits,
    Ints,
    Words,
    bit_mask,
    pack_bits,
    trailing_zeros,
    unpack_bits,
)
from qiskit_rsd.pauli.columns import (
    pack_columns,
    padded_columns,
    split,
    transform_columns,
)
from qiskit_rsd.pauli.moves import apply_move, controlled_pauli
from qiskit_rsd.runtime.jit import helper, kernel
from qiskit_rsd.synthesis.clifford.reduction import tableau_columns
from qiskit_rsd.synthesis.gate_list import ROTATE
from qiskit_rsd.synthesis.networks.links import Costs, cost_of

Shorts = NDArray[np.int16]

# Rotations finished, moves since the last, the charges so far, the layers of moves, and the
# rotations that are still owed to blocks that have begun.
_TALLY = np.dtype(
    [(name, np.int64) for name in ("finished", "stalled", "charges", "depth", "owed")]
)


class States(NamedTuple):
    """Partial networks. A state is one index into every array."""

    columns: Words
    """The rotations' strings and, from the next word on, the tableau's."""
    stamps: Ints
    """By qubit, a number for the move that last changed it. Equal stamps save a copy."""
    layers: Ints
    """By qubit, the layer of its last move."""
    waiting: Words
    """The unfinished rotations."""
    single: Words
    """Those of weight one."""
    costs: Shorts
    keys: Words
    """By rotation, the key of its support. Empty if all qubits are coupled."""
    blockers: Shorts
    """By rotation, how many unfinished ones must come before it. Empty if the order is free."""
    owed: Shorts
    """The remainders of the blocks that have begun, in that order."""
    tallies: np.ndarray


class Order(NamedTuple):
    """The constraints on the order, and what ``finish_ready`` found for the last state."""

    later: Words
    """By rotation, those that must come after it, or with blocks those that anticommute."""
    siblings: Ints
    """By rotation, the next one round its block."""
    goal: int
    """No block begins once this many rotations are finished."""
    finished: Ints
    blocked: Words
    """The rotations that wait for a remainder."""
    begun: Words
    """The remainders."""


@kernel
def close_transitively(later: Words) -> None:
    """Add to each row of an upper triangular relation all that it reaches through other rows."""
    for row in range(len(later) - 1, -1, -1):
        for word in range(row >> 6, later.shape[1]):
            direct = later[row, word]
            while direct:
                other = 64 * word + trailing_zeros(direct)
                direct &= (direct - ONE) & ~later[other, word]
                for part in range(word, later.shape[1]):
                    later[row, part] |= later[other, part]


def new_order(strings: Bits, blocks: Ints | None, goal: int) -> Order:
    """Find the constraints. Without ``blocks``, the rotations keep their order."""
    count, (x, z) = len(strings), split(strings)
    siblings = np.arange(count)
    if blocks is not None:
        by_block = np.argsort(blocks, kind="stable")
        firsts = np.flatnonzero(np.diff(blocks[by_block], prepend=-1))
        following = np.roll(by_block, -1)
        following[np.roll(firsts, -1) - 1] = by_block[firsts]
        siblings[by_block] = following
    later = transform_columns(pack_columns(np.hstack([z, x])), strings.T)
    if blocks is None:
        later &= pack_bits(~np.tri(count, dtype=bool))
        close_transitively(later)
    return Order(
        later, siblings, goal, np.zeros(count, np.int64), *np.zeros((2, later.shape[1]), np.uint64)
    )


def new_state(
    strings: Bits, tableau: Bits, order: Order | None, costs: Costs, owed: Ints, layers: Ints
) -> States:
    """Make one state.

    Args:
        strings: The unfinished rotations, as ``tableau`` has already mapped them.
        tableau: The Clifford so far.
        order: The order if it is a fixed one, and else None.
        costs: The costs of supports.
        owed: The remainders of the blocks that have begun, in that order.
        layers: By qubit, the layer of its last move.
    """
    support, columns = np.logical_or(*split(strings)), pack_columns(strings)
    weights, keys = support.sum(axis=1, dtype=np.int16), np.zeros(0, dtype=np.uint64)
    single = pack_bits(weights == 1)
    if len(costs.distances):
        keys = np.bitwise_xor.reduce(support * costs.keys, axis=1)
        _fill_costs(costs, columns, keys, weights)
    blockers = np.zeros((1, 0), bool) if order is None else unpack_bits(order.later, len(strings))
    tally = np.zeros((), dtype=_TALLY)
    tally["owed"], tally["depth"] = len(owed), layers.max()
    state = States(
        columns=padded_columns(columns, tableau_columns(tableau)),
        stamps=np.zeros_like(layers),
        layers=layers,
        waiting=pack_bits(np.ones(len(strings), dtype=bool)),
        single=single,
        costs=weights,
        keys=keys,
        blockers=blockers.sum(axis=0, dtype=np.int16),
        owed=np.pad(owed, (0, len(strings) * (order is None) - len(owed))).astype(np.int16),
        tallies=tally,
    )
    return States._make(part[None].copy() for part in state)


@kernel
def _fill_costs(costs: Costs, columns: Words, keys: Words, filled: Shorts) -> None:
    for term in range(len(keys)):
        filled[term] = cost_of(costs, columns, term, keys[term], -1)


def replay(states: States, order: Order, costs: Costs, moves: Ints) -> Ints:
    """Make moves on state 0, and give them with the rotations between."""
    steps = np.zeros((len(moves) + len(order.later), 3), dtype=np.int64)
    return steps[: _replay(states, order, costs, moves, steps)]


@kernel
def _replay(states: States, order: Order, costs: Costs, moves: Ints, steps: Ints) -> int:
    count = 0
    for index in range(len(moves) + 1):
        for place in range(finish_ready(states, order, 0)):
            steps[count, 0], steps[count, 1] = order.finished[place], ROTATE
            count += 1
        if index < len(moves):
            make_move(states, costs, 0, moves[index, 0], moves[index, 1], moves[index, 2])
            for field in range(3):
                steps[count, field] = moves[index, field]
            count += 1
    return count


@helper
def _finish(states: States, order: Order, state: int, term: int, count: int) -> int:
    states.waiting[state, term >> 6] ^= bit_mask(term)
    states.single[state, term >> 6] ^= bit_mask(term)
    states.tallies[state].finished += 1
    states.tallies[state].stalled = 0
    order.finished[count] = term
    return count + 1


@helper
def _finish_or_owe(states: States, order: Order, state: int, term: int, count: int) -> int:
    """Finish a rotation of a block that has begun, or else let it block others."""
    if states.single[state, term >> 6] & ~order.blocked[term >> 6] & bit_mask(term):
        return _finish(states, order, state, term, count)
    states.owed[state, states.tallies[state].owed] = term
    states.tallies[state].owed += 1
    order.begun[term >> 6] |= bit_mask(term)
    return count


@helper
def _block_others(states: States, order: Order, state: int, first: int) -> None:
    """Block what anticommutes with the owed rotations from ``first`` on, unless it has begun."""
    for index in range(first, states.tallies[state].owed):
        for word in range(len(order.blocked)):
            order.blocked[word] |= order.later[states.owed[state, index], word] & ~order.begun[word]


@helper
def finish_ready(states: States, order: Order, state: int) -> int:
    """Finish the rotations of weight one that nothing blocks, and give their number."""
    tally, blockers, count = states.tallies[state], states.blockers[state], 0
    for word in range(len(order.blocked)):
        order.blocked[word] = order.begun[word] = ZERO
    num_owed, tally.owed = tally.owed, 0
    for index in range(num_owed):
        first = tally.owed
        count = _finish_or_owe(states, order, state, states.owed[state, index], count)
        _block_others(states, order, state, first)
    for word in range(len(order.blocked)):
        left = states.single[state, word]
        while left:
            term = 64 * word + trailing_zeros(left)
            left &= left - ONE
            if len(blockers):
                if not blockers[term]:
                    count = _finish(states, order, state, term, count)
                    for part in range(word, len(order.blocked)):
                        freed = order.later[term, part]
                        while freed:
                            blockers[64 * part + trailing_zeros(freed)] -= 1
                            freed &= freed - ONE
                continue
            free = states.single[state, word] & ~order.blocked[word] & ~order.begun[word]
            if free & bit_mask(term) and tally.finished < order.goal:
                first, count = tally.owed, _finish(states, order, state, term, count)
                sibling = order.siblings[term]
                while sibling != term:
                    count = _finish_or_owe(states, order, state, sibling, count)
                    sibling = order.siblings[sibling]
                _block_others(states, order, state, first)
    for word in range(len(order.blocked) * (tally.finished >= order.goal)):
        order.blocked[word] |= ~order.begun[word]
    return count


@helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@helper
def copy_state(states: States, source: int, target: int) -> None:
    """Overwrite one state with another."""
    size = states.stamps.shape[1]
    for qubit in range(size):
        if states.stamps[target, qubit] != states.stamps[source, qubit]:
            states.stamps[target, qubit] = states.stamps[source, qubit]
            states.layers[target, qubit] = states.layers[source, qubit]
            _copy(states.columns[source, qubit], states.columns[target, qubit])
            _copy(states.columns[source, size + qubit], states.columns[target, size + qubit])
    _copy(states.waiting[source], states.waiting[target])
    _copy(states.single[source], states.single[target])
    _copy(states.keys[source], states.keys[target])
    _copy(states.costs[source], states.costs[target])
    _copy(states.blockers[source], states.blockers[target])
    _copy(states.owed[source, : states.tallies[source].owed], states.owed[target])
    states.tallies[target] = states.tallies[source]


@helper
def make_move(states: States, costs: Costs, state: int, a: int, b: int, move: int) -> None:
    """Apply a move, and update the costs of the unfinished rotations."""
    columns, n, tally = states.columns[state], states.stamps.shape[1], states.tallies[state]
    for word in range(states.waiting.shape[1]):
        xa, za, xb, zb = (
            columns[a, word],
            columns[n + a, word],
            columns[b, word],
            columns[n + b, word],
        )
        on_a, on_b = xa | za, xb | zb
        xa, za, xb, zb = controlled_pauli(xa, za, xb, zb, move)
        changed = states.waiting[state, word] & (on_a ^ (xa | za) | on_b ^ (xb | zb))
        states.single[state, word] &= ~changed
        while changed:
            term, bit = 64 * word + trailing_zeros(changed), changed & ~(changed - ONE)
            changed ^= bit
            if len(costs.distances):
                qubit = a if (on_a ^ (xa | za)) & bit else b
                states.keys[state, term] ^= costs.keys[qubit]
                states.costs[state, term] = cost_of(
                    costs, columns, term, states.keys[state, term], qubit
                )
            else:
                states.costs[state, term] += -1 if on_a & on_b & bit else 1
            states.single[state, word] |= bit if states.costs[state, term] == 1 else ZERO
    apply_move(columns, a, b, move)
    layer = max(states.layers[state, a], states.layers[state, b]) + 1
    states.layers[state, a] = states.layers[state, b] = layer
    tally.depth = max(tally.depth, layer)
    tally.stalled += 1
