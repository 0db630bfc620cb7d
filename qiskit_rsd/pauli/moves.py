"""The controlled-Pauli move, and its effect on the weight of columns padded to whole vectors.

Letters are numbered by their bits: X is 1, Z is 2 and Y is 3. ``A[P]`` marks the strings that
anticommute with ``P`` on qubit ``a``: ``A[X] = z``, ``A[Z] = x`` and ``A[Y] = x ^ z``. The move
``C(P, Q)`` multiplies the strings in ``B[Q]`` by ``P`` on ``a``, and those in ``A[P]`` by ``Q`` on
``b``. It is a CX between one-qubit gates, and its own inverse. Its number is ``3 P + Q - 4``.
These are the two-qubit entangling gates of Schmitz et al., arXiv:2103.08602.

``weights`` has shape ``(1, words)`` and gives every string of a word one integer weight. It is
read only where ``weighted`` is set. Words past its end ride along and cost nothing.
"""

from typing import Any

import numpy as np

from qiskit_rsd.pauli.bits import ONE, Ints, Words
from qiskit_rsd.pauli.vectors import LANES, load, popcounts, scale, store, total, zero_vector
from qiskit_rsd.runtime.jit import inlined, kernel

X, Z, Y = 1, 2, 3
ALL_MOVES = 0b111_111_111
# The moves with a Z on either side.
VACUUM_MOVES = 0b010_111_010


def move_number(p: Any, q: Any) -> Any:
    """Give the number of ``C(p, q)``."""
    return 3 * p + q - 4


@inlined
def anticommuting(x: Any, z: Any, letter: int) -> Any:
    """Give ``A[letter]`` from a qubit's ``x`` and ``z``: bits, words, vectors or arrays."""
    return (z if letter & X else z ^ z) ^ (x if letter & Z else x ^ x)


@inlined
def controlled_pauli(xa: Any, za: Any, xb: Any, zb: Any, move: int) -> tuple[Any, Any, Any, Any]:
    """Give the ``x`` and ``z`` of both qubits after a move, without signs."""
    p, q = move // 3 + 1, move % 3 + 1
    on_a, on_b = anticommuting(xa, za, p), anticommuting(xb, zb, q)
    return (
        xa ^ on_b if p & X else xa,
        za ^ on_b if p & Z else za,
        xb ^ on_a if q & X else xb,
        zb ^ on_a if q & Z else zb,
    )


def _tabulate_moves() -> tuple[Ints, Ints]:
    bits = np.arange(16) >> np.array([[2], [3], [0], [1]]) & 1
    xa, za, xb, zb = bits
    before = (xa | za) + (xb | zb)
    xa, za, xb, zb = np.stack([controlled_pauli(xa, za, xb, zb, move) for move in range(9)], axis=1)
    return 4 * (xa + 2 * za) + xb + 2 * zb, (xa | za) + (xb | zb) - before


# By move and by the pair of letters ``4 * (letter on a) + (letter on b)``.
PAIR_IMAGES, WEIGHT_CHANGES = _tabulate_moves()


@inlined
def apply_move(columns: Words, a: int, b: int, move: int) -> None:
    """Conjugate every string by a controlled Pauli, without signs."""
    n = len(columns) // 2
    for word in range(0, columns.shape[1], LANES):
        xa, za = load(columns, a, word), load(columns, n + a, word)
        xb, zb = load(columns, b, word), load(columns, n + b, word)
        xa, za, xb, zb = controlled_pauli(xa, za, xb, zb, move)
        store(columns, a, word, xa)
        store(columns, n + a, word, za)
        store(columns, b, word, xb)
        store(columns, n + b, word, zb)


@inlined
def letter_at(columns: Words, qubit: int, string: int) -> int:
    """Read one letter of one string."""
    word, shift = string >> 6, np.uint64(string & 63)
    x, z = columns[qubit, word], columns[len(columns) // 2 + qubit, word]
    return int(np.int64(x >> shift & ONE) + 2 * np.int64(z >> shift & ONE))


@inlined
def weigh(vector: Any, weights: Words, word: int, weighted: bool) -> Any:
    """Count the strings of each word of a vector, by weight."""
    if weighted:
        return scale(popcounts(vector), load(weights, 0, word))
    return popcounts(vector)


@inlined
def count_letters(columns: Words, weights: Words, weighted: bool, qubit: int, counts: Ints) -> None:
    """Set ``counts[qubit, P]`` to ``|A[P]|``, and ``counts[qubit, 0]`` to the qubit's weight."""
    n = columns.shape[0] // 2
    with_x = with_z = with_y = zero_vector()
    for word in range(0, weights.shape[1], LANES):
        x, z = load(columns, qubit, word), load(columns, n + qubit, word)
        with_x += weigh(z, weights, word, weighted)
        with_z += weigh(x, weights, word, weighted)
        with_y += weigh(x ^ z, weights, word, weighted)
    counts[qubit, X] = total(with_x)
    counts[qubit, Z] = total(with_z)
    counts[qubit, Y] = total(with_y)
    # Each non-identity letter anticommutes with exactly two of X, Y and Z.
    counts[qubit, 0] = (counts[qubit, X] + counts[qubit, Z] + counts[qubit, Y]) >> 1


@kernel
def count_all(columns: Words, weights: Words, weighted: bool, counts: Ints) -> None:
    """Call ``count_letters`` for every qubit."""
    for qubit in range(len(counts)):
        count_letters(columns, weights, weighted, qubit, counts)


@inlined
def nine_counts(columns: Words, weights: Words, weighted: bool, a: int, b: int) -> tuple[int, ...]:
    """Give ``|A[P] ^ B[Q]|`` for each move, from which its effect on the weight follows."""
    n = columns.shape[0] // 2
    xx = xz = xy = zx = zz = zy = yx = yz = yy = zero_vector()
    for word in range(0, weights.shape[1], LANES):
        az, ax = load(columns, a, word), load(columns, n + a, word)
        bz, bx = load(columns, b, word), load(columns, n + b, word)
        ay, by = ax ^ az, bx ^ bz
        xx += weigh(ax ^ bx, weights, word, weighted)
        xz += weigh(ax ^ bz, weights, word, weighted)
        xy += weigh(ax ^ by, weights, word, weighted)
        zx += weigh(az ^ bx, weights, word, weighted)
        zz += weigh(az ^ bz, weights, word, weighted)
        zy += weigh(az ^ by, weights, word, weighted)
        yx += weigh(ay ^ bx, weights, word, weighted)
        yz += weigh(ay ^ bz, weights, word, weighted)
        yy += weigh(ay ^ by, weights, word, weighted)
    return (
        total(xx), total(xz), total(xy),
        total(zx), total(zz), total(zy),
        total(yx), total(yz), total(yy),
    )  # fmt: skip


@inlined
def doubled_weights_after(
    counts: Ints, apart: tuple[int, ...], a: int, b: int, move: int
) -> tuple[int, int]:
    """Give twice the weights of ``a`` and of ``b`` after a move, from their ``nine_counts``."""
    p, q = move // 3, move % 3
    return (
        counts[a, p + 1] + apart[q] + apart[3 + q] + apart[6 + q] - apart[move],
        counts[b, q + 1] + apart[3 * p] + apart[3 * p + 1] + apart[3 * p + 2] - apart[move],
    )


@inlined
def best_moves(
    columns: Words, weights: Words, weighted: bool, counts: Ints, a: int, b: int, allowed: int
) -> tuple[int, int]:
    """Give the least change in weight among the ``allowed`` moves, and the mask that reaches it.

    Args:
        columns: The strings.
        weights: The weight of each word's strings.
        weighted: Whether to read ``weights``.
        counts: As ``count_letters`` fills it.
        a: The first qubit of the pair.
        b: The second.
        allowed: A mask with bit ``k`` set if move ``k`` may be made.
    """
    apart = nine_counts(columns, weights, weighted, a, b)
    before = 2 * (counts[a, 0] + counts[b, 0])
    least, ties = 1 << 62, 0
    for move in range(9):
        new_a, new_b = doubled_weights_after(counts, apart, a, b, move)
        change = (new_a + new_b - before) >> 1 if allowed >> move & 1 else 1 << 62
        ties = (ties if change >= least else 0) | (1 << move if change <= least else 0)
        least = min(least, change)
    return least, ties
