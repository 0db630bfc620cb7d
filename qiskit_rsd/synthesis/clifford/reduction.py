"""Two-qubit moves that take a Clifford apart.

A letter is ``x + 2 z``: 1 is X, 2 is Z and 3 is Y. A move ``(a, b, P, Q)`` is the controlled Pauli
``C(P, Q)`` on qubits ``a`` and ``b``, and is its own inverse.

The tableau is held as ``columns[qubit, letter - 1]``, the packed set of rows that anticommute
with that letter there. Its rows are the images of X, Z *and* Y on every input. With all three, a
Clifford and its inverse have the same Pauli weight, so moves can lower it from either end.
"""

import numpy as np

from qiskit_rsd.pauli.bits import ONE, ZERO, Bits, Ints, Words, bit_at, pack_bits, popcount
from qiskit_rsd.runtime.jit import hot_inlined, hot_kernel, kernel
from qiskit_rsd.runtime.random_stream import random_below

# Words that one reduction may compare before it stops looking for good moves and only eliminates.
_WORK_LIMIT = 2_000_000_000
# An elimination step compares about this many pairs of qubits.
_PAIRS_PER_STEP = 48
_UNREACHED = 1 << 60


def reducing_moves(tableau: Bits, attempts: int = 1) -> list[Ints]:
    """Find moves that, applied after a Clifford, leave only one-qubit gates and a permutation.

    Args:
        tableau: The Clifford's ``(2 n, 2 n)`` symplectic matrix, in Qiskit's layout.
        attempts: How many different reductions to make.

    Returns:
        A ``(moves, 4)`` array for each attempt that was not far longer than an earlier one.
    """
    size = len(tableau) // 2
    rows = np.stack([tableau[:size], tableau[size:], tableau[:size] ^ tableau[size:]], axis=1)
    rows = rows.reshape(3 * size, 2 * size)
    columns = letter_columns(rows[:, :size], rows[:, size:])
    weights = np.arange(6 * size + 1)
    found: list[Ints] = []
    for attempt in range(attempts):
        # A concave price favours finishing light qubits. Integers repeat on every machine.
        price = np.rint(4096 * weights ** (0.5, 1.0, 0.25)[attempt // 3 % 3]).astype(np.int64)
        stream = np.array([attempt], dtype=np.uint64)
        # Descent wins on structured Cliffords, and plain elimination on dense ones.
        work = _WORK_LIMIT if attempt % 3 else 0
        limit = min(map(len, found), default=_UNREACHED) + size // 2
        moves = _reduce(columns.copy(), price, attempt % 2, work, limit, stream)
        if len(moves) <= limit:
            found.append(moves)
        if size > 64 and len(found[0]) > size * size // 4:
            break  # Too dense for another attempt to gain what it costs.
    return found


def letter_columns(x: Bits, z: Bits) -> Words:
    """Pack ``(rows, qubits)`` symplectic arrays into columns that moves act on."""
    return pack_bits(np.stack([z.T, x.T, (x ^ z).T], axis=1))


@hot_inlined
def letter_at(columns: Words, qubit: int, row: int) -> int:
    """Read one letter of one row."""
    word, shift = row >> 6, np.uint64(row & 63)
    x = columns[qubit, 1, word] >> shift & ONE
    z = columns[qubit, 0, word] >> shift & ONE
    return int(np.int64(x) + 2 * np.int64(z))


@hot_inlined
def apply_move(columns: Words, a: int, b: int, p: int, q: int) -> None:
    """Conjugate every row by ``C(p, q)``, without signs."""
    for word in range(columns.shape[2]):
        from_a, from_b = columns[a, p - 1, word], columns[b, q - 1, word]
        columns[a, p % 3, word] ^= from_b
        columns[a, (p + 1) % 3, word] ^= from_b
        columns[b, q % 3, word] ^= from_a
        columns[b, (q + 1) % 3, word] ^= from_a


@hot_inlined
def weight_change(on_a: int, on_b: int, p: int, q: int) -> int:
    """Give the change that ``C(p, q)`` makes to the weight of a row with these two letters."""
    new_a = on_a ^ p if on_b != 0 and on_b != q else on_a
    new_b = on_b ^ q if on_a != 0 and on_a != p else on_b
    return int(new_a != 0) + int(new_b != 0) - int(on_a != 0) - int(on_b != 0)


@hot_kernel
def _price_moves(columns: Words, sizes: Ints, price: Ints, a: int, b: int, change: Ints) -> None:
    """Write the change in price of the nine moves on a pair to ``change[:9]``."""
    for p in range(3):
        for q in range(3):
            count = 0
            for word in range(columns.shape[2]):
                count += popcount(columns[a, p, word] ^ columns[b, q, word])
            change[9 + 3 * p + q] = count
    before = price[sizes[a, 3]] + price[sizes[b, 3]]
    for p in range(3):
        for q in range(3):
            new_a = sizes[a, p] + change[9 + 3 * ((p + 1) % 3) + q]
            new_a += change[9 + 3 * ((p + 2) % 3) + q]
            new_b = sizes[b, q] + change[9 + 3 * p + (q + 1) % 3] + change[9 + 3 * p + (q + 2) % 3]
            change[3 * p + q] = price[new_a] + price[new_b] - before


@hot_kernel
def _count(columns: Words, sizes: Ints, qubit: int) -> None:
    """Count a qubit's three columns. Their sum, in ``sizes[qubit, 3]``, is twice its weight."""
    sizes[qubit, 3] = 0
    for letter in range(3):
        sizes[qubit, letter] = 0
        for word in range(columns.shape[2]):
            sizes[qubit, letter] += popcount(columns[qubit, letter, word])
        sizes[qubit, 3] += sizes[qubit, letter]


@kernel
def _inverse(columns: Words) -> Words:
    """Give the columns of the inverse Clifford, which is a transpose of the commutation table."""
    flipped = np.zeros_like(columns)
    for qubit in range(len(columns)):
        for letter in range(3):
            column, row = columns[qubit, letter], 3 * qubit + letter
            for source in range(3 * len(columns)):
                if bit_at(column, source):
                    flipped[source // 3, source % 3, row >> 6] |= ONE << np.uint64(row & 63)
    return flipped


@kernel
def _refresh(
    columns: Words, sizes: Ints, price: Ints, stale: Bits, gains: Ints, partner: Ints, stream: Words
) -> int:
    """Update the best move of each pair with a stale qubit, and each qubit's best partner.

    An entry of ``gains`` is 0, or a negative change in price above 8 random bits that break ties
    and 4 bits that name the move. Returns the work done.
    """
    size, _, words = columns.shape
    change = np.empty(18, dtype=np.int64)
    work = 0
    for a in range(size):
        if not stale[a]:
            continue
        for b in range(size):
            if b == a or (stale[b] and b < a):
                continue
            shared = ZERO
            for word in range(words):
                on_a = columns[a, 0, word] | columns[a, 1, word]
                shared |= on_a & (columns[b, 0, word] | columns[b, 1, word])
            best = 0
            work += words + 8
            if shared != ZERO:
                work += 9 * (words + 8)
                _price_moves(columns, sizes, price, min(a, b), max(a, b), change)
                for move in range(9):
                    if change[move] < 0:
                        best = min(
                            best, 4096 * change[move] + 16 * random_below(stream, 256) + move
                        )
            gains[a, b] = gains[b, a] = best
            if not stale[partner[b]] and best < gains[b, partner[b]]:
                partner[b] = a
    for a in range(size):
        if stale[a] or stale[partner[a]]:
            for b in range(size):
                if gains[a, b] < gains[a, partner[a]]:
                    partner[a] = b
    stale[:] = False
    return work


@kernel
def _lightest_input(columns: Words) -> int:
    """Find the unfinished input whose three rows are lightest, or give -1."""
    weights = np.zeros(3 * len(columns), dtype=np.int64)
    for qubit in range(len(columns)):
        for word in range(columns.shape[2]):
            support = columns[qubit, 0, word] | columns[qubit, 1, word]
            while support != ZERO:
                weights[64 * word + popcount(~support & (support - ONE))] += 1
                support &= support - ONE
    best, lightest = -1, _UNREACHED
    for source in range(len(columns)):
        weight = weights[3 * source] + weights[3 * source + 1] + weights[3 * source + 2]
        if 3 < weight < lightest:
            best, lightest = source, weight
    return best


@kernel
def _eliminating_move(
    columns: Words, sizes: Ints, price: Ints, source: int, stream: Words
) -> tuple[int, int, int]:
    """Find the cheapest move that lightens one input's rows. ``a`` is -1 if they are finished.

    There is always one on a qubit where the input's X and Z anticommute and any other qubit of
    their support.
    """
    support = np.empty((len(columns), 3), dtype=np.int64)
    count = 0
    for qubit in range(len(columns)):
        x, z = letter_at(columns, qubit, 3 * source), letter_at(columns, qubit, 3 * source + 1)
        if x or z:
            place = count
            if x and z and x != z:
                place = 0
                for field in range(3):
                    support[count, field] = support[0, field]
            support[place, 0], support[place, 1], support[place, 2] = qubit, x, z
            count += 1
    change = np.empty(18, dtype=np.int64)
    best, lowest = (-1, -1, -1), _UNREACHED
    every_pair = count * (count - 1) // 2 <= _PAIRS_PER_STEP
    for trial in range(count * count if every_pair else _PAIRS_PER_STEP):
        if every_pair:
            i, j = trial // count, trial % count
        else:
            i = random_below(stream, count) if trial else 0
            j = 1 + random_below(stream, count - 1)
        if i == j or (every_pair and i > j):
            continue
        _price_moves(columns, sizes, price, support[i, 0], support[j, 0], change)
        xa, za, xb, zb = support[i, 1], support[i, 2], support[j, 1], support[j, 2]
        for move in range(9):
            p, q = move // 3 + 1, move % 3 + 1
            own = weight_change(xa, xb, p, q) + weight_change(za, zb, p, q)
            if own + weight_change(xa ^ za, xb ^ zb, p, q) < 0:
                score = 256 * change[move] + random_below(stream, 256)
                if score < lowest:
                    best, lowest = (support[i, 0], support[j, 0], move), score
    return best


@kernel
def _reduce(columns: Words, price: Ints, side: int, work: int, limit: int, stream: Words) -> Ints:
    """Descend on the price from both ends, and eliminate one input whenever that stalls.

    Descent stops when ``work`` is spent. More than ``limit`` moves mean that the search gave up.
    """
    size = len(columns)
    sizes = np.zeros((size, 4), dtype=np.int64)
    gains = np.zeros((size, size), dtype=np.int64)
    partner = np.zeros(size, dtype=np.int64)
    stale = np.ones(size, dtype=np.bool_)
    if side:
        columns = _inverse(columns)
    for qubit in range(size):
        _count(columns, sizes, qubit)
    moves = [(side, side, side, side)]  # Gives the list its type.
    source, turned_at, turned_weight = -1, -size * size, _UNREACHED
    while True:
        if len(moves) > limit + 1:
            return np.empty((limit + 1, 4), dtype=np.int64)
        a = b = move = -1
        if source < 0 and work > 0:
            work -= _refresh(columns, sizes, price, stale, gains, partner, stream)
            best = 0
            for qubit in range(size):
                if gains[qubit, partner[qubit]] < best:
                    best = gains[qubit, partner[qubit]]
                    a, b, move = min(qubit, partner[qubit]), max(qubit, partner[qubit]), best & 15
            weight = int(sizes[:, 3].sum())
            # Turning round makes every pair stale, so a large tableau does it less often.
            if a < 0 and weight < turned_weight and len(moves) - turned_at >= size * size // 8192:
                turned_at, turned_weight = len(moves), weight
                columns, side = _inverse(columns), 1 - side
                for qubit in range(size):
                    _count(columns, sizes, qubit)
                stale[:] = True
                continue
        if a < 0:
            if source < 0:
                source, turned_weight = _lightest_input(columns), _UNREACHED
            if source < 0:
                break
            a, b, move = _eliminating_move(columns, sizes, price, source, stream)
            if a < 0:
                source = -1
                continue
        apply_move(columns, a, b, move // 3 + 1, move % 3 + 1)
        _count(columns, sizes, a)
        _count(columns, sizes, b)
        stale[a] = stale[b] = True
        moves.append((side, a, b, move))
    if side:
        columns = _inverse(columns)

    # Moves made before the Clifford pass through what is left of it, and then come last.
    ordered = np.empty((len(moves) - 1, 4), dtype=np.int64)
    first, last = 0, len(ordered) - 1
    for index in range(1, len(moves)):
        end, a, b, move = moves[index]
        for slot in range(2):
            qubit, letter = (b, move % 3 + 1) if slot else (a, move // 3 + 1)
            if end:
                row, qubit = 3 * qubit + letter - 1, 0
                while letter_at(columns, qubit, row) == 0:
                    qubit += 1
                letter = letter_at(columns, qubit, row)
            place = last if end else first
            ordered[place, slot], ordered[place, slot + 2] = qubit, letter
        first, last = first + 1 - end, last - end
    return ordered
