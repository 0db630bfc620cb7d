"""Spends a budget of work on many beam searches, and keeps the cheapest network.

Runs differ by several percent for no reason that the beam can see, and a beam gains little beyond
a few dozen states. So after a first round of all starts and heuristics, the best network is cut
ever later, and its remainder is searched again with heuristics that are changed at random.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.runtime.runner import Monitor, Runner
from qiskit_rsd.synthesis.gate_list import ROTATE
from qiskit_rsd.synthesis.networks.budget import SETUP_WORK, Start, first_work, state_work
from qiskit_rsd.synthesis.networks.heuristics import first_heuristics, varied
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, moves_of, rotations_of
from qiskit_rsd.synthesis.networks.sweep import Heuristic, Rotations, sweep

_FIRST_SHARE, _SECOND_SHARE = 0.15, 0.33
# A fixed order gains more from a wide beam than from cuts.
_FIXED_SECOND_SHARE = 0.6
_JOBS_PER_ROUND = 4
_LEADERS = 3
# On a device the beam seldom beats the opening that it was given, so this much less is spent on it.
_OPENING_TRUST = 0.85
_FIRST_WIDTH, _USEFUL_WIDTH, _WIDEST = 4, 24, 256
# A run this many times as long as the best cannot win, even once its ends are trimmed.
_SLACK = {"cx": 1.05, "depth": 2.0}

Price = Callable[[Rotations, Ints], tuple[float, ...]]
"""What a user pays for a network, to be compared as tuples are. It must pickle."""


class Found(NamedTuple):
    """A whole network."""

    price: tuple[float, ...]
    start: int
    steps: Ints
    heuristic: Heuristic


class Contest(NamedTuple):
    """What all the runs share."""

    starts: Sequence[Start]
    price: Price
    objective: str
    closes: bool = False
    """Whether the price includes undoing the Clifford."""


class _Run(NamedTuple):
    start: int
    heuristic: Heuristic
    width: int
    opening: Ints
    most_moves: float


def _run(contest: Contest, run: _Run, monitor: Monitor) -> Found | None:
    rotations = contest.starts[run.start].rotations
    steps = sweep(rotations, run.heuristic, run.width, run.opening, run.most_moves, monitor)
    if steps is None:
        return None
    return Found(contest.price(rotations, steps), run.start, steps, run.heuristic)


class Portfolio:
    """The runs of one search. ``best`` stays current, so that it is of use after Ctrl-C."""

    def __init__(self, contest: Contest, work: float, seed: int) -> None:
        self._contest, self._work = contest, work
        self._rng = np.random.default_rng([seed, len(contest.starts)])
        self._pool: list[Found] = []

    @property
    def best(self) -> Found | None:
        """The cheapest network so far; of equals, the first."""
        return min(self._pool, key=lambda found: found.price, default=None)

    def enter(self, start: int, steps: Ints) -> None:
        """Let a network from elsewhere compete. Runs that are far longer are then given up."""
        rotations = self._contest.starts[start].rotations
        heuristic = self._heuristics(start)[0]
        self._pool.append(Found(self._contest.price(rotations, steps), start, steps, heuristic))

    def search(self, runner: Runner) -> None:
        """Make the runs. The runner must share the contest."""
        spent = self._first_round(runner)
        best = self.best
        is_fixed = best is not None and self._contest.starts[best.start].rotations.order is not None
        share = _FIXED_SECOND_SHARE if is_fixed else _SECOND_SHARE
        spent += self._second_round(runner, min(share * self._work, self._work - spent))
        self._cut_rounds(runner, self._work - spent)

    def _heuristics(self, start: int) -> list[Heuristic]:
        contest = self._contest
        return first_heuristics(contest.starts[start].rotations, contest.objective, contest.closes)

    def _most_moves(self) -> float:
        best = self.best
        slack = _SLACK["depth" if self._contest.closes else self._contest.objective]
        if best is None:
            return math.inf
        return slack * len(moves_of(best.steps)) + self._contest.starts[0].rotations.num_qubits

    def _unit_work(self, start: int, opening: Ints, whole: Ints) -> float:
        """Estimate the work of one state from the length of a ``whole`` network."""
        rotations = self._contest.starts[start].rotations
        left = len(rotations.strings) - len(rotations_of(opening))
        return state_work(rotations, left, len(whole) - len(opening) - left) + 1

    def _make(self, runner: Runner, runs: list[_Run], work: float) -> float:
        try:
            self._pool += filter(None, runner.run(_run, runs, work) if runs else ())
        except KeyboardInterrupt:
            self._pool += filter(None, runner.salvaged)
            raise
        return work

    def _first_round(self, runner: Runner) -> float:
        """Try every start with the best heuristic, and with as many others as are affordable."""
        starts, spent = self._contest.starts, 0.0
        units = [first_work(start) + 1 for start in starts]
        choices = [self._heuristics(k) for k in range(len(starts))]
        allowed = _FIRST_SHARE * self._work
        width = int(np.clip(allowed / sum(units) / len(choices[0]), 1, _FIRST_WIDTH))
        work = sum(width * unit + SETUP_WORK for unit in units)
        for heuristics in zip(*choices, strict=False):
            if spent and spent + work > max(allowed, self._work / 2 * (width == 1)):
                break
            runs = [
                _Run(k, heuristic, width, starts[k].opening, 1.5 * self._most_moves())
                for k, heuristic in enumerate(heuristics)
            ]
            spent += self._make(runner, runs, work)
        return spent

    def _second_round(self, runner: Runner, allowed: float) -> float:
        """Run the best few again, more widely."""
        leaders = sorted(self._pool, key=lambda found: found.price)[:_LEADERS]
        if not leaders:
            return 0.0
        openings = [self._contest.starts[found.start].opening for found in leaders]
        units = [
            self._unit_work(f.start, o, f.steps) for f, o in zip(leaders, openings, strict=True)
        ]
        count = int(allowed / (_USEFUL_WIDTH * max(units) + SETUP_WORK)) // 2 * 2
        count = int(np.clip(count, 2, 8 * _LEADERS))
        width = min(int(allowed / count / max(units)), _WIDEST)
        runs, work = [], 0.0
        for number in range(count * (width > 0)):
            found, opening = leaders[number % len(leaders)], openings[number % len(leaders)]
            heuristic = found.heuristic
            heuristic = heuristic if number < len(leaders) else varied(heuristic, self._rng)
            runs.append(_Run(found.start, heuristic, width, opening, self._most_moves()))
            work += width * units[number % len(leaders)] + SETUP_WORK
        return self._make(runner, runs, work)

    def _cut_rounds(self, runner: Runner, allowed: float) -> None:
        """Search the rest of the best network again, from cuts that move towards its end."""
        best = self.best
        if best is None:
            return
        whole = self._unit_work(best.start, NO_STEPS, best.steps)
        rotations, given, kept = self._contest.starts[best.start]
        count = len(rotations.strings)
        if rotations.links is not None:
            allowed *= 1 - _OPENING_TRUST * len(rotations_of(given)) / count
        # A remainder takes about a third of the work of a whole run, on average.
        each = _JOBS_PER_ROUND * (_USEFUL_WIDTH * whole / 3 + SETUP_WORK)
        rounds, proven = int(np.clip(allowed / each, 4, 64)), best.heuristic
        for number in range(1, rounds + 1):
            done = np.cumsum(best.steps[:, 1] == ROTATE)
            cut = int(np.searchsorted(done, count * (number - 0.5) / rounds))
            opening = best.steps[: max(cut, kept)]
            unit = self._unit_work(best.start, opening, best.steps)
            share = allowed * 2 / (rounds - number + 2) / _JOBS_PER_ROUND
            width = min(int((share - SETUP_WORK) / unit), _WIDEST)
            # A heuristic may have won by luck, so half the runs go back to the one before the cuts.
            parents = [best.heuristic, proven] * (_JOBS_PER_ROUND // 2 * (width > 0))
            runs = [
                _Run(best.start, varied(parent, self._rng), width, opening, self._most_moves())
                for parent in parents
            ]
            allowed -= self._make(runner, runs, len(runs) * (width * unit + SETUP_WORK))
            best = self.best or best
            self._pool = [best]
