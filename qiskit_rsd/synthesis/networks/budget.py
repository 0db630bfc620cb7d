"""What a beam search costs, and which starts a budget pays for."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.synthesis.networks.fixed_order import in_fixed_order, is_wide, may_win, numberings
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, rotations_of
from qiskit_rsd.synthesis.networks.sweep import Rotations

# Work is counted in estimated microseconds of one core. A state's move costs a fixed part, a part
# for each qubit, and a part for each rotation that it scores, which is larger on a device.
_MOVE_WORK, _QUBIT_WORK, _ROTATION_WORK, _LINKED_ROTATION_WORK = 3.0, 0.03, 0.03, 0.035
# A cost that is not in the cache takes a spanning tree.
_MISS_FACTOR_PER_QUBIT = 0.25
SETUP_WORK = 4000
_WORK_PER_ROTATION = 20_000
_ROTATIONS_PER_QUBIT = 8
_MOST_WORK = 4e8


class Start(NamedTuple):
    """The rotations in one frame and on one region, and perhaps a way to begin."""

    rotations: Rotations
    opening: Ints = NO_STEPS
    kept: int = 0
    """So many steps of the opening must stay."""


def budget(rotations: Rotations, effort: float) -> float:
    """Give the work that ``effort`` buys. It grows no faster than the number of rotations."""
    count, size = len(rotations.strings), rotations.num_qubits
    # A few rotations have few networks.
    paid = min(count + _ROTATIONS_PER_QUBIT * size, count * count / 16)
    return effort * min(_WORK_PER_ROTATION * paid, _MOST_WORK)


def state_work(rotations: Rotations, left: int, moves: float) -> float:
    """Estimate the work of each state of a beam that finishes ``left`` rotations."""
    scored = min(left / 2, rotations.window)
    each = _ROTATION_WORK if rotations.links is None else _LINKED_ROTATION_WORK
    if rotations.order is not None and is_wide(rotations):
        each *= _MISS_FACTOR_PER_QUBIT * rotations.num_qubits
    # Each move touches two qubits, which fewer of a wide operator's strings act on.
    share = min(1.0, 4 * np.logical_or(*split(rotations.strings[:: left // 64 + 1])).mean() + 0.2)
    return moves * (_MOVE_WORK + _QUBIT_WORK * rotations.num_qubits + each * share * scored)


def first_work(start: Start) -> float:
    """Estimate the work of each state before any network is known."""
    left = len(start.rotations.strings) - len(rotations_of(start.opening))
    is_fixed = start.rotations.order is not None
    moves = left * (2 if start.rotations.links is None else 8 if is_fixed else 4)
    return state_work(start.rotations, left, moves)


def worth_trying(starts: Sequence[Start], work: float) -> list[tuple[int, Start]]:
    """Drop the starts that are too slow, and add fixed orders. Each keeps its place's number."""
    rotations, numbered = starts[0].rotations, list(enumerate(starts))
    half = len(rotations.strings) / 2
    opened = [(k, start) for k, start in numbered if len(rotations_of(start.opening)) > half]
    free = opened if is_wide(rotations) else numbered
    if opened or not may_win(rotations):
        return free
    # The last starts lie on a path, which suits a fixed order best.
    choices = [
        [(k, start, qubits) for qubits in numberings(start.rotations)]
        for k, start in reversed(numbered[-2:])
    ]
    fixed: list[tuple[int, Start]] = []
    for batch in zip_longest(*choices):
        for k, start, qubits in filter(None, batch):
            ordered = in_fixed_order(start.rotations, start.opening, qubits)
            fixed.append((k, start._replace(rotations=ordered)))
        if (len(fixed) + len(choices)) * first_work(fixed[0][1]) > work / 2:
            break
    return free + fixed
