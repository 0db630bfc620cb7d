"""Which annealing runs to make, from the size of the problem alone.

The plan never depends on the workers or on the clock, so a seed gives one result everywhere.
"""

from collections.abc import Callable
from typing import NamedTuple

from qiskit_rsd.runtime.runner import Monitor
from qiskit_rsd.search.annealing import Annealing
from qiskit_rsd.search.annealing.runs import Run, Start, anneal, anneal_under_ceiling
from qiskit_rsd.search.descent import Descent
from qiskit_rsd.search.objective import Candidate, Objective

_DENSE_TERMS_PER_QUBIT = 20


class Round(NamedTuple):
    """Runs that go on in parallel. After the first round, they resume the best mappings so far."""

    runs: int
    parents: int
    """How many of the best mappings the runs share out; 0 makes fresh starts."""
    steps: int
    temperatures: tuple[float, ...]
    """Where the runs begin to cool, in turn."""
    sample: int
    tolerance: float
    exchange_rate: float
    cold: float | None = None
    function: Callable[[Objective, Run, Monitor], Candidate] = anneal

    def work(self, objective: Objective) -> float:
        """Estimate the time that the round takes, for the progress bar."""
        return self.runs * self.steps * (1 + min(self.sample, len(objective.weights)) / 5000)

    def jobs(self, starts: list[Start], seed: tuple[int, ...]) -> list[Run]:
        """Deal the starts and the temperatures out, so that each start meets each temperature."""
        return [
            Run(
                (*seed, k),
                starts[k % len(starts)],
                self.steps,
                self.temperatures[(k + k // len(starts)) % len(self.temperatures)],
                self.cold,
                self.exchange_rate,
                self.sample,
                self.tolerance,
            )
            for k in range(self.runs)
        ]


def _size(objective: Objective) -> int:
    """Count the qubits that matter: idle generators and a lack of terms make a problem smaller."""
    active = int(objective.members.any(axis=1).sum())
    return max(2, min(objective.num_qubits, active, len(objective.weights)))


def _steps(size: int) -> float:
    """Give the steps in which one run settles."""
    return min(60 * size**3, 4000 * size**1.35, 36_000 * size)


def _ceiling_rounds(objective: Objective, runs: int, steps: float) -> list[Round]:
    if not objective.capped:
        return []
    terms = len(objective.weights)
    # The heaviest string may be any, so these runs cannot sample, and long columns slow them.
    count = round(steps / (1 + terms / 30_000)) + 1
    hot = (0.3, 0.5, 0.2)
    first = Round(runs, runs, count, hot, terms, 1.0, 0.2, function=anneal_under_ceiling)
    return [first, first._replace(parents=2)]


def automatic_rounds(objective: Objective, effort: float) -> list[Round]:
    """Explore widely on a sample of the terms, reheat the best, and settle on all the terms."""
    size, terms = _size(objective), len(objective.weights)
    explore: tuple[float, ...]
    if terms > _DENSE_TERMS_PER_QUBIT * size:
        # Molecules settle fast, into basins far apart: many short runs find the deepest.
        restarts = min(7 * size, 3 * terms**0.5, 140, 8000 / size)
        share = min(max(8 / size, 0.35), 0.6)
        explore, reheat = (0.45, 0.1, 0.3, 0.15, 0.65), (0.25, 0.15, 0.08)
        exchange_rate = 0.2
    else:
        # Lattices must melt, and then need time to order from end to end.
        restarts, share = min(2 * size, 24, 180 / size**0.5), 1.0
        explore, reheat = (0.6, 0.45, 0.3), (0.35, 0.28, 0.2)
        exchange_rate = 0.1
    # Effort goes in equal parts to more runs and to longer ones.
    runs = 2 * max(1, round(restarts * effort**0.5 / 2))
    steps = _steps(size) * effort * restarts / runs
    sample = max(8192, 150 * size)
    reruns = 2 * max(1, min(runs // 4, round(8 * effort**0.5)))
    rounds = [
        Round(runs, 0, round(share * steps) + 1, explore, sample, 0.15, exchange_rate),
        Round(reruns, reruns // 2, round(steps) + 1, reheat, 2 * sample, 0.1, exchange_rate),
    ]
    if objective.capped:
        return rounds[:1] + _ceiling_rounds(objective, reruns, steps)
    settle = round(steps / (1 + terms / 100_000)) + 1
    return [*rounds, Round(2, 2, settle, (0.03,), terms, 0.01, 0.15, cold=0.002)]


def chosen_rounds(objective: Objective, annealing: Annealing, effort: float) -> list[Round]:
    """Make the runs that the user asked for."""
    steps = max(1, round((annealing.steps or _steps(_size(objective))) * effort))
    runs = int(annealing.restarts)
    only = Round(
        runs,
        0,
        steps,
        (float(annealing.initial_temperature),),
        len(objective.weights),
        0.1,
        cold=annealing.final_temperature,
        exchange_rate=annealing.exchange_rate,
    )
    return [only, *_ceiling_rounds(objective, runs, steps)]


def finishing_descents(objective: Objective, effort: float) -> list[Descent]:
    """Give the descents that finish a search on the exact cost."""
    size = _size(objective)
    if objective.operator is not None:
        return [Descent(2, 3, round(2 * size * min(size, 10) * effort) + 1, "support")]
    iterations = round(4 * size * min(effort, 1)) + 1
    return [Descent(3, None, iterations, "support"), Descent(6, 3, iterations // 2 + 1, "support")]
