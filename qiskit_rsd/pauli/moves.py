"""The nine controlled-Pauli moves on two qubits, on columns padded to whole vectors.

Letters are numbered by their bits: X is 1, Z is 2 and Y is 3. ``A[P]`` marks the strings that
anticommute with ``P`` on qubit ``a``: ``A[X] = z``, ``A[Z] = x`` and ``A[Y] = x ^ z``. The move
``C(P, Q)`` multiplies the strings in ``B[Q]`` by ``P`` on ``a``, and those in ``A[P]`` by ``Q`` on
``b``. Move number ``3 * (P - 1) + (Q - 1)`` is ``C(P, Q)``.

``weights`` has shape ``(1, words)`` and gives every string of a word one integer weight. It is
read only where ``weighted`` is set. Words past its end ride along and cost nothing.
"""

from typing import Any

from qiskit_rsd.pauli.bits import Ints, Words
from qiskit_rsd.pauli.vectors import LANES, load, popcounts, scale, store, total, zero_vector
from qiskit_rsd.runtime.jit import hot_inlined

X, Z, Y = 1, 2, 3
ALL_MOVES = 0b111_111_111
# The moves with a Z on either side.
VACUUM_MOVES = 0b010_111_010


@hot_inlined
def weigh(vector: Any, weights: Words, word: int, weighted: bool) -> Any:
    """Count the strings of each word of a vector, by weight."""
    if weighted:
        return scale(popcounts(vector), load(weights, 0, word))
    return popcounts(vector)


@hot_inlined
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


@hot_inlined
def _nine_counts(columns: Words, weights: Words, weighted: bool, a: int, b: int) -> tuple[int, ...]:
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


@hot_inlined
def best_moves(
    columns: Words, weights: Words, weighted: bool, counts: Ints, a: int, b: int, allowed: int
) -> tuple[int, int]:
    """Give the least change in weight among the ``allowed`` moves, and the mask that reaches it."""
    apart = _nine_counts(columns, weights, weighted, a, b)
    before = 2 * (counts[a, 0] + counts[b, 0])
    least, ties = 1 << 62, 0
    for p in range(3):
        for q in range(3):
            move = 3 * p + q
            row = apart[3 * p] + apart[3 * p + 1] + apart[3 * p + 2]
            column = apart[q] + apart[3 + q] + apart[6 + q]
            after = row + column - 2 * apart[move] + counts[a, p + 1] + counts[b, q + 1]
            change = (after - before) >> 1 if allowed >> move & 1 else 1 << 62
            ties = (ties if change >= least else 0) | (1 << move if change <= least else 0)
            least = min(least, change)
    return least, ties


@hot_inlined
def anticommuting(columns: Words, qubit: int, letter: int, word: int) -> Any:
    """Load one vector of ``A[letter]``."""
    x, z = load(columns, qubit, word), load(columns, columns.shape[0] // 2 + qubit, word)
    return (z if letter & X else zero_vector()) ^ (x if letter & Z else zero_vector())


@hot_inlined
def multiply(columns: Words, qubit: int, letter: int, word: int, strings: Any) -> None:
    """Multiply the marked strings of one vector by ``letter`` on ``qubit``."""
    x_row, z_row = qubit, columns.shape[0] // 2 + qubit
    x_flips = strings if letter & X else zero_vector()
    z_flips = strings if letter & Z else zero_vector()
    store(columns, x_row, word, load(columns, x_row, word) ^ x_flips)
    store(columns, z_row, word, load(columns, z_row, word) ^ z_flips)


@hot_inlined
def apply_move(columns: Words, a: int, b: int, move: int) -> None:
    """Conjugate every string by a controlled Pauli, without signs."""
    p, q = move // 3 + 1, move % 3 + 1
    for word in range(0, columns.shape[1], LANES):
        on_a, on_b = anticommuting(columns, a, p, word), anticommuting(columns, b, q, word)
        multiply(columns, a, p, word, on_b)
        multiply(columns, b, q, word, on_a)
