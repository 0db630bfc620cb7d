"""Tables of what the circuits on a few qubits can do to the weight.

A circuit turns each ``x`` and ``z`` column into an XOR of the old ones: a *form*, written as a
bit mask over the ``2m`` old columns. A qubit's weight depends only on its *plane*, the set of its
two forms and their XOR. Circuits with the same planes are one outcome.
"""

from functools import lru_cache
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.moves import controlled_pauli

Forms = NDArray[np.unsignedinteger]


class Outcomes(NamedTuple):
    """Distinct outcomes on ``m`` qubits, by ascending number of gates."""

    forms: Forms
    """The new ``x`` columns and then the new ``z`` columns of each outcome."""
    gates: Ints
    planes: Ints
    """Each qubit's row of ``plane_forms``."""
    plane_forms: Ints


def form_matrix(forms: Forms) -> Bits:
    """Write one outcome as the matrix that string matrices are multiplied by."""
    return forms >> np.arange(len(forms))[:, None] & 1 == 1


def _identity(m: int) -> Forms:
    return (1 << np.arange(2 * m))[None].astype(np.uint16)


def _first_occurrences(rows: np.ndarray) -> Ints:
    rows = np.ascontiguousarray(rows)
    whole = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    return np.sort(np.unique(whole, return_index=True)[1])


def _plane_keys(forms: Forms) -> NDArray[np.uint32]:
    x, z = np.hsplit(forms.astype(np.uint32), 2)
    return np.minimum(np.minimum(x, z), x ^ z) << 16 | np.maximum(np.maximum(x, z), x ^ z)


def align_with_vacuum(forms: Forms) -> tuple[Forms, Bits]:
    """Mark the outcomes that one-qubit gates can make keep the vacuum, and add those gates.

    The vacuum is kept if every new ``x`` column is an XOR of old ``x`` columns alone.
    """
    x, z = np.hsplit(forms, 2)
    limit = 1 << x.shape[1]
    new_x = np.where(x < limit, x, np.where(z < limit, z, x ^ z))
    return np.hstack([new_x, np.where(new_x == z, x, z)]), (new_x < limit).all(axis=1)


def _tabulate(forms: Forms, gates: Ints, preserve_vacuum: bool) -> Outcomes:
    if preserve_vacuum:
        forms, allowed = align_with_vacuum(forms)
        forms, gates = forms[allowed], gates[allowed]
    # With the identity in front, all that merely equals it is dropped as a repeat.
    keys = _plane_keys(np.vstack([_identity(forms.shape[1] // 2), forms]))
    kept = _first_occurrences(np.sort(keys, axis=1))[1:]
    distinct, planes = np.unique(keys[kept], return_inverse=True)
    low, high = (distinct >> 16).astype(np.int64), (distinct & 0xFFFF).astype(np.int64)
    plane_forms = np.column_stack([low, high, low ^ high])
    planes = planes.reshape(len(kept), keys.shape[1])
    return Outcomes(forms[kept - 1], gates[kept - 1], planes, plane_forms)


def _one_more_gate(states: Forms, m: int, gates_left: int) -> Forms:
    """Extend circuits by every gate after which they can still connect all the qubits.

    A state is ``2m`` forms, and then for each qubit the lowest qubit that CNOTs connect it to.
    """
    parts = (states[:, 2 * m :] == np.arange(m)).sum(axis=1)
    can_idle = parts - 1 < gates_left
    extended = []
    if gates_left > 1:  # A last one-qubit gate changes no weight.
        for qubit in range(m):
            after_h, after_s = states[can_idle], states[can_idle]
            after_h[:, [qubit, m + qubit]] = after_h[:, [m + qubit, qubit]]
            after_s[:, m + qubit] ^= after_s[:, qubit]
            extended += [after_h, after_s]
    for control, target in permutations(range(m), 2):
        after = states[can_idle | (states[:, 2 * m + control] != states[:, 2 * m + target])]
        after[:, target] ^= after[:, control]
        after[:, m + control] ^= after[:, m + target]
        labels = after[:, 2 * m :]
        ends = np.sort(labels[:, [control, target]], axis=1)
        labels[:] = np.where(labels == ends[:, 1:], ends[:, :1], labels)
        extended.append(after)
    return np.vstack(extended)


@lru_cache(maxsize=32)
def connected_outcomes(m: int, depth: int, preserve_vacuum: bool) -> Outcomes:
    """Tabulate the circuits of at most ``depth`` gates H, S and CNOT that connect ``m`` qubits."""
    seen = frontier = np.hstack([_identity(m), np.arange(m, dtype=np.uint16)[None]])
    found, gates = [], []
    for used in range(1, depth + 1):
        frontier = _one_more_gate(frontier, m, depth - used + 1)
        if used < depth:
            pooled = np.vstack([seen, frontier])
            firsts = _first_occurrences(pooled)
            frontier, seen = pooled[firsts[len(seen) :]], pooled[firsts]
        found.append(frontier[~frontier[:, 2 * m :].any(axis=1), : 2 * m])
        gates.append(np.full(len(found[-1]), used))
    return _tabulate(np.vstack(found), np.concatenate(gates), preserve_vacuum)


@lru_cache(maxsize=4)
def all_outcomes(m: int, preserve_vacuum: bool) -> Outcomes:
    """Tabulate every Clifford on ``m`` qubits, each counted as one gate."""
    seen = frontier = _identity(m)
    while len(frontier):
        extended = [seen]
        for a, b in combinations(range(m), 2):
            xa, za, xb, zb = frontier.T[rows := [a, m + a, b, m + b]]
            for move in range(9):
                extended.append(frontier.copy())
                extended[-1].T[rows] = controlled_pauli(xa, za, xb, zb, move)
        pooled = np.vstack(extended)
        firsts = _first_occurrences(np.sort(_plane_keys(pooled), axis=1))
        frontier, seen = pooled[firsts[len(seen) :]], pooled[firsts]
    return _tabulate(seen, np.ones(len(seen), dtype=np.int64), preserve_vacuum)
