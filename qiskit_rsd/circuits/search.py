"""The search that both compilers make, from the options to the best network."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from qiskit_rsd.circuits.result import CompiledCircuit
from qiskit_rsd.circuits.starts import Origin, Origins
from qiskit_rsd.device.graph import usable_graph
from qiskit_rsd.device.regions import Regions
from qiskit_rsd.fermion.mapper import RSDMapper
from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.runtime.runner import Runner
from qiskit_rsd.search.driver import Options
from qiskit_rsd.search.result import SearchInterrupted
from qiskit_rsd.synthesis.networks.budget import budget, worth_trying
from qiskit_rsd.synthesis.networks.portfolio import Contest, Portfolio, Price
from qiskit_rsd.synthesis.networks.spanning import ladders
from qiskit_rsd.synthesis.networks.sweep import Rotations

Value = TypeVar("Value")

OBJECTIVES = ("cx", "depth")


@dataclass(frozen=True)
class Request:
    """The options that the compilers share."""

    mapper: RSDMapper | None
    coupling_map: Any
    objective: str
    effort: float
    seed: int
    executor: Executor | None
    progress: bool | None

    def __post_init__(self) -> None:
        Options(effort=self.effort, seed=self.seed, executor=self.executor, progress=self.progress)
        if not isinstance(self.objective, str) or self.objective not in OBJECTIVES:
            raise ValueError(f"unknown objective {self.objective!r}; use 'cx' or 'depth'")
        if self.mapper is not None and not isinstance(self.mapper, RSDMapper):
            raise TypeError(
                f"mapper must be an RSDMapper, not a {type(self.mapper).__name__}; leave it out "
                "to let the compiler choose the mapping"
            )

    def regions(self, num_qubits: int) -> Regions | None:
        """Read the device, and refuse one that is too small."""
        if self.coupling_map is None:
            return None
        return Regions(usable_graph(self.coupling_map, num_qubits))

    def runner(self, shared: Any, total: float, title: str) -> Runner:
        """Make a runner for one stage."""
        return Runner(shared, total, self.executor, self.progress, title)

    def new_mapper(self, problem: Any, share: float, **options: Any) -> tuple[RSDMapper, bool]:
        """Search with a share of the effort, and tell whether Ctrl-C cut that short."""
        options |= {"seed": self.seed, "executor": self.executor, "progress": self.progress}
        try:
            return RSDMapper(problem, effort=share * self.effort, **options), False
        except SearchInterrupted as stop:
            return stop.mapper, True


def despite_ctrl_c(stage: Callable[[], Value]) -> tuple[Value, bool]:
    """Run a short stage without which a search would be lost, and tell whether Ctrl-C came.

    A second Ctrl-C does end it.
    """
    try:
        return stage(), False
    except KeyboardInterrupt:
        return stage(), True


class Outcome(NamedTuple):
    """The best network."""

    origin: Origin
    steps: Ints
    interrupted: bool

    def deliver(self, finish: Callable[[], CompiledCircuit]) -> CompiledCircuit:
        """Return what ``finish`` makes, or after Ctrl-C raise it with its circuit still unbuilt."""
        compiled, interrupted = despite_ctrl_c(finish)
        if not (interrupted or self.interrupted):
            with suppress(KeyboardInterrupt):
                compiled._build()
                return compiled
        raise SearchInterrupted(compiled.mapper.result, compiled.mapper, compiled)


def best_network(
    request: Request,
    rotations: Rotations,
    regions: Regions | None,
    choose: Callable[[Origins], list[Origin]],
    price: Price,
    *,
    closes: bool = False,
    interrupted: bool = False,
) -> Outcome:
    """Search from the origins that ``choose`` gives. Ladders compete, and stand in after Ctrl-C."""
    maker, portfolio = Origins(rotations, regions, int(request.seed)), None
    try:
        if len(rotations.strings) and not interrupted:
            chosen, work = choose(maker), budget(rotations, float(request.effort))
            tried = list(enumerate(origin.start for origin in chosen))
            if rotations.blocks is not None:  # Otherwise the order is not ours to choose.
                tried = worth_trying([origin.start for origin in chosen], work)
            origins = [chosen[k]._replace(start=start) for k, start in tried]
            starts = [start for _, start in tried]
            contest = Contest(starts, price, request.objective, closes)
            portfolio = Portfolio(contest, work, int(request.seed))
            with request.runner(contest, work, "Pauli network") as runner:
                portfolio.enter(0, ladders(starts[0].rotations))
                portfolio.search(runner)
    except KeyboardInterrupt:
        interrupted = True
    if portfolio is not None and (best := portfolio.best) is not None:
        return Outcome(origins[best.start], best.steps, interrupted)
    origin = maker.anywhere()
    return Outcome(origin, ladders(origin.start.rotations), interrupted)
