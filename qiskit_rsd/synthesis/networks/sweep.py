"""One pass of the beam search through any number of rotations, a window at a time."""

from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import product, split
from qiskit_rsd.runtime.runner import Monitor
from qiskit_rsd.synthesis.gate_list import ROTATE
from qiskit_rsd.synthesis.networks import beam
from qiskit_rsd.synthesis.networks.links import Costs, Links, new_costs
from qiskit_rsd.synthesis.networks.states import Order, States, new_order, new_state, replay
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, after_moves, moves_of, rotations_of

MAX_WINDOW = 2**14
"""The most rotations in one search. Their constraints take memory as the square of this."""

FREE_WINDOW = 4096
"""Scoring a move reads every rotation of the window, so this keeps the time linear."""

_LEAST_ORDERED_WINDOW = 512
_LEVELS = 128
# A rotation that is worth less than this share of a finished one is not scored.
_NEGLIGIBLE = 1e-5


class Heuristic(NamedTuple):
    """How the beam scores. All figures are in finished rotations.

    A rotation of cost ``c`` that waits for ``k`` others is worth
    ``credit * discount**(c - 1) / (1 + decay * k)**power``.
    """

    credit: float
    discount: float
    decay: float = 1.0
    power: float = 1.0
    anchor: float = 0.0
    """The charge for each unit of the tableau's weight, which keeps the frame near the first."""
    remainder: float = 0.6
    """The credit for the rest of a block that has begun."""
    lateness: float = 0.0
    """The charge for each layer below a move."""
    deepening: float = 0.0
    """The charge for a new layer."""
    caution: float = 0.5
    """The charge for each unit of a link's price above 1."""
    pairs: int = 24
    """The most pairs of qubits that a state tries."""


class Rotations(NamedTuple):
    """What a network must do, and where."""

    strings: Bits
    """A string matrix without the identity."""
    blocks: Ints | None = None
    """The block of each string, if the blocks may come in any order. None keeps the order."""
    links: Links | None = None
    """None couples all the qubits."""
    order: Ints | None = None
    """The strings, if the order of the blocks has been fixed after all."""

    @property
    def free_blocks(self) -> Ints | None:
        """The blocks, if the beam chooses their order."""
        return self.blocks if self.order is None else None

    @property
    def num_qubits(self) -> int:
        """The width of the strings."""
        return self.strings.shape[1] // 2

    @property
    def window(self) -> int:
        """The most rotations that the beam looks at."""
        if self.free_blocks is None:
            return max(_LEAST_ORDERED_WINDOW, 6 * self.num_qubits)
        return min(max(FREE_WINDOW, 8 * self.num_qubits), MAX_WINDOW)


def _scoring(heuristic: Heuristic, rotations: Rotations) -> beam.Scoring:
    # No gap costs more than twice its links, and a spanning tree has at most twice the qubits.
    by_cost = heuristic.discount ** np.arange(-1, 4 * rotations.num_qubits + 2)
    by_wait = (1 + heuristic.decay * np.arange(_LEVELS)) ** -heuristic.power
    worth = np.append(heuristic.credit * by_wait, heuristic.remainder)[:, None] * by_cost
    worth[worth < _NEGLIGIBLE] = 0
    worth[[0, -1], 1] = 1
    extra = np.zeros((0, 0)) if rotations.links is None else rotations.links.prices - 1
    return beam.Scoring(
        worth=np.rint(beam.UNIT * worth).astype(np.int64),
        anchor=round(beam.UNIT * heuristic.anchor),
        lateness=round(beam.UNIT * heuristic.lateness),
        deepening=round(beam.UNIT * heuristic.deepening),
        link_charges=np.rint(beam.UNIT * heuristic.caution * extra).astype(np.int64),
        num_pairs=heuristic.pairs,
    )


class _Window(NamedTuple):
    """Some of the unfinished rotations, ready for the beam."""

    terms: Ints
    order: Order
    state: States


def _owed(blocks: Ints, done: Ints, pending: Ints) -> Ints:
    """List the remainders of the blocks that have begun, in that order."""
    begun = np.full(blocks.max(initial=0) + 1, len(done))
    np.minimum.at(begun, blocks[done], np.arange(len(done)))
    owed = pending[begun[blocks[pending]] < len(done)]
    return owed[np.argsort(begun[blocks[owed]], kind="stable")]


def _lightest_blocks(strings: Bits, blocks: Ints, owed: Bits, count: int) -> Bits:
    """Mark whole blocks with about ``count`` strings, those that are owed among them."""
    blocks = np.unique(blocks, return_inverse=True)[1]
    sizes = np.bincount(blocks)
    weights = np.bincount(blocks, np.logical_or(*split(strings)).sum(axis=1) * ~owed) / sizes
    lightest = np.argsort(weights, kind="stable")
    kept = lightest[: np.searchsorted(np.cumsum(sizes[lightest]), count) + 1]
    return np.isin(blocks, kept) | owed


def _next_window(rotations: Rotations, steps: Ints, costs: Costs, size: int) -> _Window:
    """Choose up to about ``size`` of the rotations that ``steps`` leave unfinished."""
    done, blocks = rotations_of(steps), rotations.free_blocks
    tableau, layers = after_moves(np.eye(2 * rotations.num_qubits, dtype=bool), steps)
    terms = np.arange(len(rotations.strings)) if rotations.order is None else rotations.order
    terms = terms[~np.isin(terms, done)]
    owed, goal = terms[:0] if blocks is None else _owed(blocks, done, terms), len(terms)
    # The beam finishes only a part of a window, so that it always has a choice.
    if len(terms) > size and blocks is None:
        terms, goal = terms[:size], size // 2
    elif len(terms) > size and blocks is not None:
        strings = product(rotations.strings[terms], tableau)
        terms = terms[_lightest_blocks(strings, blocks[terms], np.isin(terms, owed), size)]
        goal = size // 8
    strings = product(rotations.strings[terms], tableau)
    order = new_order(strings, None if blocks is None else blocks[terms], goal)
    fixed = order if blocks is None else None
    state = new_state(strings, tableau, fixed, costs, np.searchsorted(terms, owed), layers)
    return _Window(terms, order, state)


def _played(window: _Window, costs: Costs, moves: Ints) -> Ints:
    steps = replay(window.state, window.order, costs, np.ascontiguousarray(moves))
    turns = steps[:, 1] == ROTATE
    steps[turns, 0] = window.terms[steps[turns, 0]]
    return steps


def along(rotations: Rotations, moves: Ints) -> Ints:
    """Make given moves, with each rotation at its first chance. Some may get none.

    There must be at most ``MAX_WINDOW`` rotations.
    """
    costs = new_costs(None, rotations.num_qubits)
    return _played(_next_window(rotations, NO_STEPS, costs, MAX_WINDOW), costs, moves)


def sweep(
    rotations: Rotations,
    heuristic: Heuristic,
    width: int,
    opening: Ints = NO_STEPS,
    most_moves: float = np.inf,
    monitor: Monitor | None = None,
) -> Ints | None:
    """Give steps that bring every rotation to weight one in its turn.

    Args:
        rotations: The task.
        heuristic: How to score.
        width: The states in the beam.
        opening: The first steps, such as a part of an earlier result.
        most_moves: The search gives up, with None, once it has made more moves than this.
        monitor: Follows the search, and may stop it, which also gives None.
    """
    line, steps, count = monitor or Monitor(), opening, len(rotations.strings)
    scoring = _scoring(heuristic, rotations)
    costs = new_costs(rotations.links, rotations.num_qubits)
    given = len(rotations_of(opening))

    def go_on(moves: int, finished: int) -> bool:
        line.done = (len(steps) - made + finished - given) / (count - given)
        return not line.stopped and made + moves <= most_moves

    while len(steps) - (made := len(moves_of(steps))) < count:
        window = _next_window(rotations, steps, costs, rotations.window)
        moves = beam.search(window.state, width, window.order, costs, scoring, go_on)
        if moves is None:
            return None
        steps = np.vstack([steps, _played(window, costs, moves)])
    return steps
