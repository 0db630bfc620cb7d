"""One annealing run, as a job for a worker."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import string_weights
from qiskit_rsd.runtime.runner import Monitor
from qiskit_rsd.search.annealing.ceiling import advance_under_ceiling, new_counters
from qiskit_rsd.search.annealing.metropolis import advance, new_cache
from qiskit_rsd.search.annealing.proposals import index_terms
from qiskit_rsd.search.annealing.schedule import Job, cool
from qiskit_rsd.search.annealing.symmetries import list_symmetries
from qiskit_rsd.search.annealing.walk import Walk, current_images, start_walk
from qiskit_rsd.search.hatt import draw_sector_gaps, hatt
from qiskit_rsd.search.objective import Candidate, Objective
from qiskit_rsd.search.packing import PackedTerms, pack_terms

_STAGES = 50
_WORDS_PER_CALL = 2**24
_TREE_NOISE = 0.05
# The share of a run under a ceiling that tries to lower it.
_LOWERING_SHARE = 0.75


class AdaptiveTree(Enum):
    """Adaptive trees that a run grows for itself, with ties and near ties broken at random."""

    GREEDY = auto()
    BY_SECTORS = auto()


Start = Bits | AdaptiveTree


class Settings(NamedTuple):
    """How a run anneals. Temperatures are in units of ``PackedTerms.temperature_unit``."""

    sample: int
    """The most terms to anneal on."""
    tolerance: float
    """The relative error allowed in the terms' weights."""
    exchange_rate: float
    cold: float | None = None
    """None cools until the walk freezes."""
    use_symmetries: bool = False


WeightJob = Job[Start, Settings]


def _schedule(job: WeightJob, terms: PackedTerms, monitor: Monitor) -> Iterator[tuple[float, int]]:
    """Give the temperature and the steps of each kernel call."""
    unit, cold = terms.temperature_unit, job.settings.cold
    if cold is None:
        # Where few terms meet, the least change is one letter and nothing moves far below it.
        letter = float(terms.weights[0, terms.members.any(axis=0)].min())
        cold = min(max(job.hot / 12, 0.3 * letter / unit), job.hot / 2)
    most = max(1, _WORDS_PER_CALL // (terms.members.shape[1] + len(terms.members) // 8 + 64))
    calls = max(min(_STAGES, job.steps // 500), 4, -(-job.steps // most))
    for temperature in cool(job.hot, cold, calls, monitor, quenches=max(1, calls // 25)):
        yield temperature * unit, -(-job.steps // calls)


def _begin(objective: Objective, job: WeightJob) -> tuple[PackedTerms, Bits, np.random.Generator]:
    rng = np.random.default_rng(job.seed)
    terms = pack_terms(
        objective.members, objective.weights, rng, job.settings.sample, job.settings.tolerance
    )
    if not isinstance(job.start, AdaptiveTree):
        return terms, job.start, rng
    gaps = draw_sector_gaps(terms, rng) if job.start is AdaptiveTree.BY_SECTORS else None
    return terms, hatt(terms, objective.preserve_vacuum, rng, _TREE_NOISE, gaps), rng


def anneal(objective: Objective, job: WeightJob, monitor: Monitor) -> Candidate:
    """Anneal on the total weight, and give the best mapping seen."""
    terms, best, rng = _begin(objective, job)
    walk, index, cache = start_walk(terms, best, rng), index_terms(terms, rng), new_cache()
    symmetries = np.zeros((0, len(best)), dtype=bool)
    if job.settings.use_symmetries:
        symmetries = list_symmetries(objective.members, rng)
    options = (terms.weighted, objective.preserve_vacuum, float(job.settings.exchange_rate))
    least = walk.counts[:, 0].sum()
    for temperature, steps in _schedule(job, terms, monitor):
        advance(walk, index, symmetries, cache, *options, temperature, steps)
        if (weight := walk.counts[:, 0].sum()) < least:
            least, best = weight, current_images(walk)
    return objective.evaluate(best)


def _letters(walk: Walk) -> Ints:
    return string_weights(walk.columns, 64 * walk.weights.shape[1])


def anneal_under_ceiling(objective: Objective, job: WeightJob, monitor: Monitor) -> Candidate:
    """Lower the greatest weight one letter at a time, and last the total weight under it."""
    terms, images, rng = _begin(objective, job)
    walk, index = start_walk(terms, images, rng), index_terms(terms, rng)
    options = (objective.preserve_vacuum, float(job.settings.exchange_rate))
    unit, n = terms.temperature_unit, objective.num_qubits
    best = objective.evaluate(images)
    settling = False
    for temperature, steps in _schedule(job, terms, monitor):
        if monitor.done >= _LOWERING_SHARE and not settling:
            settling, walk = True, start_walk(terms, best.images, rng)
        # A light penalty lets the walk reshape the mapping; a heavy one removes the last letters.
        penalty = 1e9 if settling else 0.4 * unit ** (monitor.done / _LOWERING_SHARE)
        while steps:
            ceiling = int(best.score[0]) if settling else int(best.score[0]) - 1
            planes = new_counters(_letters(walk), ceiling, n)
            steps -= advance_under_ceiling(
                walk, index, planes, *options, temperature, penalty, steps
            )
            letters = _letters(walk)
            if (score := (int(letters.max()), int(letters.sum()))) < best.score:
                best = Candidate(score, current_images(walk))
    return best
