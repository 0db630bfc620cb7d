"""What a beam search costs, in estimated microseconds of one core. The clock is never read."""

from qiskit_rsd.synthesis.networks.rotations import Rotations

# A state's move costs a fixed part, a part for each qubit, and one for each rotation in its window.
_MOVE_WORK, _QUBIT_WORK, _ROTATION_WORK = 1.0, 0.02, 0.0018
# On rings a cost is looked up, and on more qubits than these it is seldom found in the cache.
_RING_FACTOR, _MOST_CACHED_QUBITS, _MISS_FACTOR = 2.5, 19, 3.0
_SETUP_WORK, _SETUP_PER_ROTATION, _SETUP_PER_LETTER = 3000, 10, 0.03

_BUDGET_PER_ROTATION, _ROTATIONS_PER_QUBIT, _MOST_BUDGET = 2200, 8, 2e7


def budget(rotations: Rotations) -> float:
    """Give the work that an effort of one buys. It grows no faster than the rotations."""
    count, size = len(rotations.strings), rotations.num_qubits
    # A few rotations have few networks.
    paid = min(count + _ROTATIONS_PER_QUBIT * size, count * count / 16)
    return min(_BUDGET_PER_ROTATION * paid, _MOST_BUDGET)


def setup_work(rotations: Rotations) -> float:
    """Estimate the work of a run outside its kernels: its windows, and its price."""
    per_rotation = _SETUP_PER_ROTATION + _SETUP_PER_LETTER * rotations.num_qubits
    return _SETUP_WORK + per_rotation * len(rotations.strings)


def guessed_moves(rotations: Rotations, left: int) -> float:
    """Guess the moves that ``left`` rotations take, before any network is known."""
    return left * (1.5 if rotations.links is None else 4)


def state_work(rotations: Rotations, left: int, moves: float) -> float:
    """Estimate the work of each state of a beam that finishes ``left`` rotations in ``moves``."""
    scored, size = min(left / 2, rotations.window), rotations.num_qubits
    work = moves * (_MOVE_WORK + _QUBIT_WORK * size + _ROTATION_WORK * scored)
    if rotations.links is None or not rotations.links.num_rings:
        return work
    return work * _RING_FACTOR * (_MISS_FACTOR if size > _MOST_CACHED_QUBITS else 1)
