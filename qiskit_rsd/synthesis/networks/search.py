"""The one driver of the beam: it spends a budget on some candidates, and keeps the best network.

The search goes in stages, each five times as dear as the one before. A stage runs the most
promising candidates with as wide a beam as it can pay for. It then cuts the best network, ever
later, and searches its remainder again, since runs differ most near their end.

No stage depends on the effort, which only says where to stop. More effort therefore repeats all
that less effort did, and never gives more CX.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from itertools import count
from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Floats, Ints
from qiskit_rsd.runtime.runner import Monitor, Runner
from qiskit_rsd.synthesis.gate_list import ROTATE
from qiskit_rsd.synthesis.networks.closing import ranked
from qiskit_rsd.synthesis.networks.heuristics import Heuristic, first_heuristics, varied
from qiskit_rsd.synthesis.networks.rotations import Rotations
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, moves_of, rotations_of
from qiskit_rsd.synthesis.networks.sweep import sweep
from qiskit_rsd.synthesis.networks.work import guessed_moves, setup_work, state_work

# Stages end at the efforts 0.008, 0.04, 0.2, 1, 5 and so on.
_FIRST_EFFORT, _STAGE_RATIO = 0.008, 5
# A trial may take all the effort so far, or this much.
_TRIAL_EFFORT = 0.05
# A beam gains little from more states than this, or than there are rotations.
_USEFUL_WIDTH, _WIDEST_TRIAL = 150, 4
# A round's share of its stage falls with this power of the moves that are left after its cut.
_FEWEST_ROUNDS, _MOST_ROUNDS, _SHARE_POWER = 4, 48, 1.5
# The moves that a beam finds fall with about this power of its width.
_GAIN_OF_WIDTH = 0.05
# A second run with one state may well be shorter by this share.
_LUCK, _MOST_RIVALS = 0.35, 4
# A run this many times as long as its candidate's best cannot win, even once its ends are trimmed.
_SLACK, _LOOSE_SLACK = 1.05, 2.0
_SPREAD = 0.5
NEAR_TIE = 1.02
"""Among candidates with at most this many times the fewest CX, the shallowest wins."""

Price = Callable[[Rotations, Ints], Floats]
"""The CX and the depth of the circuit that some steps lead to. It must pickle."""


class Candidate(NamedTuple):
    """One way to begin the search for a network."""

    name: str
    rotations: Rotations
    """In the candidate's frame, with the links of its layout."""
    price: Price
    prefix: Ints = NO_STEPS
    """The first steps."""
    kept: int = 0
    """So many steps of the prefix are never searched again."""
    frame: Bits | None = None
    """The tableau from the caller's frame to this one, if they differ."""
    layout: tuple[int, ...] | None = None
    least_effort: float = 0.0
    """It joins the search once a stage has ended at this effort."""


class Found(NamedTuple):
    """A whole network."""

    candidate: int
    steps: Ints
    price: Floats
    heuristic: Heuristic


class _Run(NamedTuple):
    candidate: int
    heuristic: Heuristic
    width: int
    prefix: Ints
    most_moves: float


def _run(candidates: Sequence[Candidate], run: _Run, monitor: Monitor) -> Found | None:
    rotations, price = candidates[run.candidate][1:3]
    steps = sweep(rotations, run.heuristic, run.width, run.prefix, run.most_moves, monitor)
    if steps is None:
        return None
    return Found(run.candidate, steps, price(rotations, steps), run.heuristic)


def _useful_width(rotations: Rotations) -> int:
    return min(_USEFUL_WIDTH, len(rotations.strings))


class NetworkSearch:
    """One search. ``best`` stays current, so that it is of use after Ctrl-C.

    Args:
        candidates: The ways to begin.
        objective: ``"cx"`` or ``"depth"``.
        budget: The work that an effort of one buys.
        seed: Fixes how the heuristics are varied.
    """

    def __init__(
        self, candidates: Sequence[Candidate], objective: str, budget: float, seed: int
    ) -> None:
        self.best: Found | None = None
        self.candidates, self._objective, self._budget = candidates, objective, budget
        self._rng = np.random.default_rng(seed)
        self._found: dict[int, Found] = {}
        """By candidate, its best network."""
        self._widths: dict[int, list[int]] = {}
        """By candidate, the width of each of its whole runs."""

    def run(self, effort: float, executor: Executor | None, progress: bool | None) -> Found:
        """Search. However small the effort, it finds a network."""
        total = effort * self._budget
        with Runner(self.candidates, total, executor, progress, "Pauli network") as runner:
            for runs, work in self._rounds(effort):
                try:
                    self._record(runner.run(_run, runs, work) if runs else [])
                except KeyboardInterrupt:
                    self._record(runner.salvaged)
                    raise
        assert self.best is not None
        return self.best

    def _rank(self, found: Found) -> tuple[float, ...]:
        return ranked(found.price, self._objective)

    def _record(self, networks: Sequence[Found | None]) -> None:
        for found in filter(None, networks):
            before = self._found.get(found.candidate, found)
            self._found[found.candidate] = min(before, found, key=self._rank)
        if not self._found:
            return
        cheapest = min(self._found.values(), key=self._rank)
        if self._objective == "depth":
            self.best = cheapest
            return
        most = min(
            NEAR_TIE * cheapest.price[0], np.inf if self.best is None else self.best.price[0]
        )
        near = [found for found in self._found.values() if found.price[0] <= most]
        self.best = min(near, key=lambda found: ranked(found.price, "depth"))

    def _rounds(self, effort: float) -> Iterator[tuple[list[_Run], float]]:
        """Yield each round's runs and work. A round is planned once the one before is recorded."""
        spent = 0.0
        for stage in count():
            end = round(_FIRST_EFFORT * _STAGE_RATIO**stage, 9)
            yield self._trials(round(spent, 9)), 0
            for kept, share in self._cuts(end - spent):
                if spent + share / 2 > effort:
                    return
                spent, work = spent + share, share * self._budget
                yield self._cut_runs(kept, work) if kept else self._whole_runs(work), work

    def _cuts(self, effort: float) -> list[tuple[float, float]]:
        """Give for each round of a stage the share of the moves that it keeps, and its effort.

        There are as many rounds as can have two runs of a useful width.
        """
        number = min(self._found, key=self._promise)
        rotations, _, prefix = self.candidates[number][1:4]
        run = _useful_width(rotations) * self._state_work(number, prefix) / 2 + setup_work(
            rotations
        )
        rounds = int(np.clip(effort * self._budget / (2 * run), _FEWEST_ROUNDS, _MOST_ROUNDS))
        kept = np.arange(rounds) / rounds
        shares = (1 - kept) ** _SHARE_POWER
        return list(zip(kept.tolist(), (effort * shares / shares.sum()).tolist(), strict=True))

    def _trials(self, effort: float) -> list[_Run]:
        """Run each candidate that is new at this effort, narrowly. A very slow one has to wait."""
        units = [self._state_work(k, each.prefix) for k, each in enumerate(self.candidates)]
        first = min(
            unit for unit, each in zip(units, self.candidates, strict=True) if not each.least_effort
        )
        affordable, runs = max(first, max(effort, _TRIAL_EFFORT) * self._budget), []
        for number, (candidate, unit) in enumerate(zip(self.candidates, units, strict=True)):
            if (
                number not in self._widths
                and candidate.least_effort <= effort
                and unit <= affordable
            ):
                self._widths[number] = []
                width = int(np.clip(_FIRST_EFFORT * self._budget / unit, 1, _WIDEST_TRIAL))
                runs.append(self._whole_run(number, width))
        return runs

    def _whole_runs(self, work: float) -> list[_Run]:
        """Run the candidates that promise most from their beginning."""
        least = min(self._promise(number) for number in self._found)
        rivals = [
            number
            for number in sorted(self._found, key=self._promise)
            if self._promise(number, with_luck=True) <= least
            and self._left(number, self.candidates[number].prefix)
        ][:_MOST_RIVALS]
        widths = self._share(work, rivals, [self.candidates[k].prefix for k in rivals])
        # A run that is narrower than an earlier one would hardly win.
        return [self._whole_run(k, width) for k, width in widths if width >= max(self._widths[k])]

    def _whole_run(self, number: int, width: int) -> _Run:
        candidate, turn = self.candidates[number], len(self._widths[number])
        self._widths[number].append(width)
        fitted = first_heuristics(candidate.rotations, self._objective)
        heuristic = fitted[turn] if turn < len(fitted) else self._varied(number)
        most_moves = self._most_moves(number) if turn else np.inf
        return _Run(number, heuristic, width, candidate.prefix, most_moves)

    def _cut_runs(self, kept: float, work: float) -> list[_Run]:
        """Search the most promising network again, after a share of its moves."""
        number = min(self._found, key=self._promise)
        steps = self._found[number].steps
        moves = np.cumsum(steps[:, 1] != ROTATE)
        cut = int(np.searchsorted(moves, kept * moves[-1], side="right"))
        prefix = steps[: max(cut, self.candidates[number].kept)]
        if not self._left(number, prefix):
            return []
        return [
            _Run(number, self._varied(number), width, prefix, self._most_moves(number))
            for _, width in self._share(work, [number], [prefix])
        ]

    def _share(
        self, work: float, numbers: list[int], prefixes: list[Ints]
    ) -> list[tuple[int, int]]:
        """Give ``(candidate, width)`` for two runs, or for more if those would be too wide."""
        if not numbers:
            return []
        rotations, _, prefix, kept = self.candidates[numbers[0]][1:5]
        # The budget is for all the rotations, but those of the kept steps take none of it.
        work *= 1 - len(rotations_of(prefix[:kept])) / len(rotations.strings)
        widest, setup = 2 * _useful_width(rotations), setup_work(rotations)
        units = [self._state_work(k, prefix) for k, prefix in zip(numbers, prefixes, strict=True)]
        jobs = max(2 * int(np.ceil(work / (widest * max(units) + setup) / 2)), len(numbers))
        turns = [job % len(numbers) for job in range(jobs)]
        widths = [(numbers[k], min(int((work / jobs - setup) / units[k]), widest)) for k in turns]
        return [(number, width) for number, width in widths if width > 0]

    def _varied(self, number: int) -> Heuristic:
        """Vary a candidate's best heuristic or, since that may have won by luck, a fitted one."""
        parents = first_heuristics(self.candidates[number].rotations, self._objective)
        parents += [self._found[number].heuristic] * len(parents)
        return varied(parents[self._rng.integers(len(parents))], self._rng, _SPREAD)

    def _promise(self, number: int, with_luck: bool = False) -> float:
        """Guess a candidate's price with a wide beam. The narrower its runs, the less they tell."""
        found, prefix = self._found[number], self.candidates[number].prefix
        searched = max(1 - len(moves_of(prefix)) / max(len(moves_of(found.steps)), 1), 0)
        width = max(self._widths[number])
        gain = (width / _USEFUL_WIDTH) ** _GAIN_OF_WIDTH
        luck = 1 - _LUCK / width**0.5 if with_luck else 1
        return round(self._rank(found)[0] * (gain * luck) ** searched, 6)

    def _most_moves(self, number: int) -> float:
        rotations = self.candidates[number].rotations
        slack = _LOOSE_SLACK if rotations.closes or self._objective == "depth" else _SLACK
        return slack * len(moves_of(self._found[number].steps)) + rotations.num_qubits

    def _left(self, number: int, prefix: Ints) -> int:
        return len(self.candidates[number].rotations.strings) - len(rotations_of(prefix))

    def _state_work(self, number: int, prefix: Ints) -> float:
        """Estimate the work of each state of a beam that goes on from ``prefix``."""
        rotations, left = self.candidates[number].rotations, self._left(number, prefix)
        moves = guessed_moves(rotations, left)
        if number in self._found:
            moves = max(len(self._found[number].steps) - len(prefix) - left, left / 2)
        return state_work(rotations, left, moves) + 1
