"""The steps that a tolerance needs, and the choice of a network by the whole circuit's price.

Networks take the terms in different orders, so a dearer one may need fewer steps. Their frames
differ too, and with them the price of the initial state.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np
from qiskit.circuit import ParameterExpression

from qiskit_rsd.circuits.determinant import Determinant
from qiskit_rsd.circuits.dynamics.formulas import Formula, num_passes
from qiskit_rsd.circuits.dynamics.slater import prepare
from qiskit_rsd.circuits.dynamics.system import System
from qiskit_rsd.circuits.dynamics.trotter_error import Accuracy, TrotterErrors, check_tolerance
from qiskit_rsd.pauli.bits import Floats, Ints
from qiskit_rsd.synthesis.networks.closing import count_and_depth, pairs_of, ranked
from qiskit_rsd.synthesis.networks.rotations import Rotations
from qiskit_rsd.synthesis.networks.search import Candidate, Found
from qiskit_rsd.synthesis.networks.steps import rotations_of

# As many networks are simulated as this many basis states times rotations pay for.
_RIVALS_WORK, _FEWEST_RIVALS, _MOST_RIVALS = 5e9, 2, 32
# No order of the terms saves enough steps to make up for this factor in price.
_HOPELESS = 2.0


class Goal:
    """A tolerance on the distance to one exact state.

    Args:
        tolerance: That distance.
        order: Of the product formula.
        system: The Hamiltonian.
        time: For how long it acts.
        state: The first state.
    """

    def __init__(
        self,
        tolerance: float,
        order: int,
        system: System,
        time: float | ParameterExpression,
        state: Determinant | None,
    ) -> None:
        check_tolerance(tolerance)
        if state is None:
            raise ValueError("tolerance bounds the error of one state, so pass initial_state too")
        if system.has_parameters or isinstance(time, ParameterExpression):
            raise ValueError(
                "tolerance needs numbers for the time and the coefficients; compile the hardest "
                "point with it, and pass that circuit's steps with the Parameters"
            )
        self._tolerance, self._order = float(tolerance), order
        self._errors = TrotterErrors(system.image, time, state, system.mapping)
        self._measured: dict[bytes, Accuracy] = {}

    def accuracy(self, sequence: Ints) -> Accuracy:
        """Find the fewest steps for the terms in some sequence."""
        if (key := sequence.tobytes()) not in self._measured:
            self._measured[key] = self._errors.fewest_steps(self._tolerance, self._order, sequence)
        return self._measured[key]

    def rough_steps(self, rotations: Rotations) -> int:
        """Guess the steps before any network is known, and refuse what cannot be reached."""
        _, firsts, blocks = np.unique(cast(Ints, rotations.blocks), True, True)
        return self.accuracy(np.argsort(firsts[blocks], kind="stable")).steps

    def affordable(self, rotations: Rotations, steps: int) -> int:
        """Tell for how many networks the steps should be found. Estimates cannot rank them."""
        if not self._errors.simulates:
            return 1
        work = 2**rotations.num_qubits * len(rotations.strings) * num_passes(self._order, steps)
        return int(np.clip(_RIVALS_WORK / work, _FEWEST_RIVALS, _MOST_RIVALS))


def warn_of_limits(accuracy: Accuracy, controlled: bool) -> None:
    """Tell the caller of a compiler what its error does not promise."""
    accuracy.warn_if_estimated(stacklevel=3)
    if controlled:
        warnings.warn(
            "tolerance bounds the system's state up to a phase, but a control makes that phase "
            "measurable, and its error may be larger; check it against with_steps",
            stacklevel=3,
        )


@dataclass(frozen=True)
class WholePrice:
    """Prices networks with their initial state and, if there is a goal, the steps that it needs."""

    system: System
    state: Determinant
    goal: Goal | None

    def cheapest(self, candidates: Sequence[Candidate], networks: list[Found]) -> Found:
        """Choose among networks, of which the first wins a tie. Its price becomes the whole."""
        formula, rotations = cast(Formula, candidates[0].price), candidates[0].rotations
        if self.goal is None and not self.state.parts:
            return networks[0]

        def rank(price: Floats) -> tuple[float, ...]:
            return ranked(price, formula.objective)

        # Each candidate's cheapest network comes before any candidate's second.
        by_price = sorted(networks, key=lambda found: rank(found.price))
        leaders = {found.candidate: found for found in by_price[::-1]}.values()
        rivals = [networks[0], *sorted(leaders, key=lambda found: rank(found.price))]
        if self.goal is not None:
            most = _HOPELESS * rank(networks[0].price)[0]
            distinct = {id(f): f for f in rivals + by_price if rank(f.price)[0] <= most}
            rivals = [*distinct.values()][: self.goal.affordable(rotations, formula.steps)]

        state_price = cache(lambda number: self._state_price(candidates[number]))
        best: Found | None = None
        for found in rivals:
            price = self._evolution_price(candidates[found.candidate], found)
            if best is None or rank(price) < rank(best.price):
                whole = found._replace(price=price + state_price(found.candidate))
                best = min(best or whole, whole, key=lambda each: rank(each.price))
        return cast(Found, best)

    def _evolution_price(self, candidate: Candidate, found: Found) -> Floats:
        if self.goal is None:
            return found.price
        formula, rotations = cast(Formula, candidate.price), candidate.rotations
        network, steps = formula.network(rotations, found.steps)
        passes = num_passes(formula.order, self.goal.accuracy(rotations_of(steps)).steps)
        prefix, body = (_price(gates, rotations) for gates in network)
        return 2 * prefix + passes * body

    def _state_price(self, candidate: Candidate) -> Floats:
        mapping = self.system.in_frame(candidate.frame).mapping
        gates = prepare(self.state, mapping, candidate.rotations.links).gates
        return _price(gates, candidate.rotations)


def _price(gates: Ints, rotations: Rotations) -> Floats:
    return count_and_depth(pairs_of(gates), rotations.num_qubits, rotations.links)
