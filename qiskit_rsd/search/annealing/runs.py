"""One annealing run, as a job for a worker."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import string_weights
from qiskit_rsd.runtime.runner import Monitor
from qiskit_rsd.search.annealing.ceiling import new_counters, press
from qiskit_rsd.search.annealing.metropolis import advance, new_cache
from qiskit_rsd.search.annealing.proposals import make_guide
from qiskit_rsd.search.annealing.walk import Walk, current_images, start_walk
from qiskit_rsd.search.hatt import draw_sector_gaps, hatt
from qiskit_rsd.search.objective import Candidate, Objective
from qiskit_rsd.search.packing import PackedTerms, pack_terms

_STAGES = 50
# A kernel cannot be interrupted, so each call gets some tens of milliseconds of work.
_WORDS_PER_CALL = 2**24
_TREE_NOISE = 0.05
# The share of a run under a ceiling that tries to lower it.
_PRESSING = 0.75


class Grown(Enum):
    """Adaptive trees that a run grows for itself, with ties and near ties broken at random."""

    GREEDY = auto()
    BY_SECTORS = auto()


Start = Bits | Grown


@dataclass(frozen=True, eq=False)
class Run:
    """A start and a schedule. Temperatures are in units of ``PackedTerms.load``."""

    seed: tuple[int, ...]
    start: Start
    steps: int
    hot: float
    cold: float | None
    """None cools until the walk freezes."""
    exchange_rate: float
    sample: int
    """The most terms to anneal on."""
    tolerance: float
    """The relative error allowed in the terms' weights."""


def _schedule(run: Run, terms: PackedTerms, monitor: Monitor) -> Iterator[tuple[float, int]]:
    """Give the temperature and the steps of each kernel call: geometric cooling, then a quench."""
    load, cold = terms.load, run.cold
    if cold is None:
        # Where few terms meet, the least change is one letter and nothing moves far below it.
        letter = float(terms.weights[0, terms.members.any(axis=0)].min())
        cold = min(max(run.hot / 12, 0.3 * letter / load), run.hot / 2)
    most = max(1, _WORDS_PER_CALL // (terms.members.shape[1] + len(terms.members) // 8 + 64))
    calls = max(min(_STAGES, run.steps // 500), 4, -(-run.steps // most))
    quench = max(1, calls // 25)
    temperatures = np.append(np.geomspace(run.hot, cold, calls - quench), [cold * 1e-6] * quench)
    for call, temperature in enumerate(temperatures):
        if monitor.stopped:
            return
        monitor.done = call / calls
        yield float(temperature * load), -(-run.steps // calls)


def _begin(objective: Objective, run: Run) -> tuple[PackedTerms, Bits, np.random.Generator]:
    rng = np.random.default_rng(run.seed)
    terms = pack_terms(objective.members, objective.weights, rng, run.sample, run.tolerance)
    if not isinstance(run.start, Grown):
        return terms, run.start, rng
    gaps = draw_sector_gaps(terms, rng) if run.start is Grown.BY_SECTORS else None
    return terms, hatt(terms, objective.preserve_vacuum, rng, _TREE_NOISE, gaps), rng


def anneal(objective: Objective, run: Run, monitor: Monitor) -> Candidate:
    """Anneal on the total weight, and give the best mapping seen."""
    terms, best, rng = _begin(objective, run)
    walk, guide, cache = start_walk(terms, best, rng), make_guide(terms, rng), new_cache()
    options = (terms.weighted, objective.preserve_vacuum, float(run.exchange_rate))
    least = walk.counts[:, 0].sum()
    for temperature, steps in _schedule(run, terms, monitor):
        advance(walk, guide, cache, *options, temperature, steps)
        if (weight := walk.counts[:, 0].sum()) < least:
            least, best = weight, current_images(walk)
    return objective.judge(best)


def _letters(walk: Walk) -> Ints:
    return string_weights(walk.columns, 64 * walk.weights.shape[1])


def anneal_under_ceiling(objective: Objective, run: Run, monitor: Monitor) -> Candidate:
    """Lower the greatest weight one letter at a time, and last the total weight under it."""
    terms, images, rng = _begin(objective, run)
    walk, guide = start_walk(terms, images, rng), make_guide(terms, rng)
    options = (objective.preserve_vacuum, float(run.exchange_rate))
    load, n = terms.load, objective.num_qubits
    best = objective.judge(images)
    settling = False
    for temperature, steps in _schedule(run, terms, monitor):
        if monitor.done >= _PRESSING and not settling:
            settling, walk = True, start_walk(terms, best.images, rng)
        # A light penalty lets the walk reshape the mapping; a heavy one removes the last letters.
        penalty = 1e9 if settling else 0.4 * load ** (monitor.done / _PRESSING)
        while steps:
            planes = new_counters(_letters(walk), int(best.score[0]) - (not settling), n)
            steps -= press(walk, guide, planes, *options, temperature, penalty, steps)
            letters = _letters(walk)
            if (score := (int(letters.max()), int(letters.sum()))) < best.score:
                best = Candidate(score, current_images(walk))
    return best
